// The 23 questions of NEXMark (github.com/nexmark/nexmark), as queries for endless streams and as plain SQL for DuckDB.
import { LONGEST_AUCTION_MS, LONGEST_DELAY_MS } from '../../scripts/simulate/auction-events.js';

export const schemas = {
  person: { id: 'long', name: 'string', city: 'string', state: 'string', time: 'date' },
  auction: {
    id: 'long',
    item: 'string',
    reserve: 'long',
    seller: 'long',
    category: 'long',
    time: 'date',
    expires: 'date',
  },
  bid: {
    number: 'long',
    auction: 'long',
    bidder: 'long',
    price: 'long',
    channel: 'string',
    url: 'string',
    extra: 'string',
    time: 'date',
    arrived: 'date',
  },
  side: { key: 'long', value: 'string' },
};

export const sideRows = Array.from({ length: 100 }, (_, key) => ({ key, value: `value ${key}` }));

const timed = (events, field, delayMs) => ({ events, time: { field, maxDelay: `${delayMs} ms` } });

/** Each source, and the events that it reads. Two read the same events as another does, by another clock. */
export const sources = {
  person: timed('person', 'time', LONGEST_DELAY_MS),
  auction: timed('auction', 'time', LONGEST_DELAY_MS),
  bid: timed('bid', 'time', LONGEST_DELAY_MS),
  closing: timed('auction', 'expires', LONGEST_AUCTION_MS + LONGEST_DELAY_MS),
  arrival: timed('bid', 'arrived', 0),
};

/** Gives each auction's winning bid once, when the auction closes. */
const WINNERS = `
  select a.id, a.item, a.seller, a.category, a.expires, b.bidder, b.price
  from closing a join bid b
    on b.auction = a.id and b.time >= a.time
   and b.time between a.expires - interval ${LONGEST_AUCTION_MS} milliseconds and a.expires
  qualify row_number() over (partition by a.expires, a.id order by b.price desc, b.time, b.number) = 1`;

const DUCK_WINNERS = `
  select distinct on (a.id) a.id, a.item, a.seller, a.category, a.expires, b.bidder, b.price
  from auction a join bid b on b.auction = a.id and b.time between a.time and a.expires
  order by a.id, b.price desc, b.time, b.number`;

const LEVELS = {
  low: 'price < 10000',
  middle: 'price >= 10000 and price < 1000000',
  high: 'price >= 1000000',
};

const byLevel = (name, count) =>
  [
    `${count} as ${name}`,
    ...Object.entries(LEVELS).map(([level, test]) => `${count} filter (where ${test}) as ${level}_${name}`),
  ].join(', ');

const BID_COUNTS = byLevel('bids', 'count(*)');
const ALL_COUNTS = `${BID_COUNTS}, ${byLevel('bidders', 'count(distinct bidder)')}, ${byLevel('auctions', 'count(distinct auction)')}`;

const tenSeconds = (column) => `time_bucket(interval 10 seconds, ${column})`;

/** DuckDB spells the formats of dates in another way. */
const withStrftime = (sql) =>
  sql.replaceAll('date_format', 'strftime').replaceAll('yyyy-MM-dd', '%Y-%m-%d').replaceAll('HH:mm', '%H:%M');

/**
 * `from` lists the sources that a query reads, and the first leads. `duck` is there where DuckDB needs another text. `key`
 * names the columns that tell the rows apart, where the result on an endless stream is updates.
 */
const questions = [
  { title: 'Pass through', from: ['bid'], sql: 'select auction, bidder, price, time, extra from bid' },
  {
    title: 'Currency conversion',
    from: ['bid'],
    sql: 'select auction, bidder, price * 0.908 as euros, time, extra from bid',
  },
  { title: 'Selection', from: ['bid'], sql: 'select auction, price from bid where auction % 123 = 0' },
  {
    title: 'Local item suggestion',
    from: ['auction', 'person'],
    sql: `select p.name, p.city, p.state, a.id from auction a join person p on p.id = a.seller keep for ever
          where a.category = 10 and p.state in ('OR', 'ID', 'CA')`,
  },
  {
    title: 'Average price for a category',
    from: ['closing', 'bid'],
    sql: `select category, avg(price) as price from (${WINNERS}) group by all`,
    duck: `select category, avg(price) from (${DUCK_WINNERS}) group by category`,
    key: ['category'],
  },
  {
    title: 'Hot items',
    from: ['bid'],
    sql: `select window_end, auction, count(*) as bids
          from table(hop(table bid, descriptor(time), interval '2' second, interval '10' second))
          group by window_start, window_end, auction
          qualify rank() over (partition by window_end order by bids desc) = 1`,
    duck: `with counts as (
             select time_bucket(interval 2 seconds, time) + to_seconds(ahead) as ends, auction, count(*) as bids
             from bid, range(2, 12, 2) as steps(ahead) group by all)
           select * from counts c where bids = (select max(bids) from counts where ends = c.ends)`,
  },
  {
    title: 'Average selling price by seller',
    from: ['closing', 'bid'],
    sql: `select seller, id, avg(price) over (partition by seller order by expires, id rows 9 preceding) as price
          from (${WINNERS})`,
    duck: `select seller, id, avg(price) over (partition by seller order by expires, id rows 9 preceding)
           from (${DUCK_WINNERS})`,
  },
  {
    title: 'Highest bid',
    from: ['bid'],
    sql: `select auction, price, bidder, time, extra
          from table(tumble(table bid, descriptor(time), interval '10' second))
          qualify rank() over (partition by window_end order by price desc) = 1`,
    duck: `select auction, price, bidder, time, extra from bid
           where (${tenSeconds('time')}, price) in (select (${tenSeconds('time')}, max(price)) from bid group by ${tenSeconds('time')})`,
  },
  {
    title: 'Monitor new users',
    from: ['person', 'auction'],
    sql: `select p.id, p.name, p.window_start
          from (select id, name, window_start, window_end
                from table(tumble(table person, descriptor(time), interval '10' second)) group by all) p
          join (select seller, window_start, window_end
                from table(tumble(table auction, descriptor(time), interval '10' second)) group by all) a
            on a.seller = p.id and a.window_start = p.window_start and a.window_end = p.window_end`,
    duck: `select id, name, ${tenSeconds('time')} from person p
           where exists (from auction a where a.seller = p.id and ${tenSeconds('a.time')} = ${tenSeconds('p.time')})`,
  },
  { title: 'Winning bids', from: ['closing', 'bid'], sql: WINNERS, duck: DUCK_WINNERS },
  {
    title: 'Log to file system',
    from: ['bid'],
    sql: `select auction, bidder, price, time, extra,
                 date_format(time, 'yyyy-MM-dd') as "day", date_format(time, 'HH:mm') as "minute" from bid`,
  },
  {
    title: 'User sessions',
    from: ['bid'],
    sql: `select bidder, count(*) as bids, window_start, window_end
          from table(session(table bid partition by bidder, descriptor(time), interval '10' second))
          group by bidder, window_start, window_end`,
    duck: `select bidder, count(*), min(time), max(time) + interval 10 seconds
           from (select *, count_if(opens) over (partition by bidder order by time) as nth
                 from (select *, coalesce(time - lag(time) over (partition by bidder order by time) >= interval 10 seconds, true) as opens from bid))
           group by bidder, nth`,
  },
  {
    // The time of arrival stands in for processing time, so that a replay gives the same answer.
    title: 'Processing time windows',
    from: ['arrival'],
    sql: `select bidder, count(*) as bids, tumble_start(arrived, interval '10' second) as starts
          from arrival group by bidder, tumble(arrived, interval '10' second)`,
    duck: `select bidder, count(*), ${tenSeconds('arrived')} from bid group by all`,
  },
  {
    title: 'Bounded side input join',
    from: ['bid'],
    sql: 'select auction, bidder, price, time, s.value from bid b join side s on s.key = b.auction % 100',
  },
  {
    title: 'Calculation',
    from: ['bid'],
    sql: `select auction, bidder, price * 0.908 as euros,
                 case when hour(time) between 8 and 18 then 'day' when hour(time) in (7, 19) then 'other' else 'night' end as part,
                 time, extra, length(extra) - length(replace(extra, 'c', '')) as letters
          from bid where price * 0.908 > 1000000 and price * 0.908 < 50000000`,
  },
  {
    title: 'Bidding statistics report',
    from: ['bid'],
    sql: `select date_format(time, 'yyyy-MM-dd') as "day", ${ALL_COUNTS} from bid group by all`,
    key: ['day'],
  },
  {
    title: 'Channel statistics report',
    from: ['bid'],
    sql: `select channel, date_format(time, 'yyyy-MM-dd') as "day", max(date_format(time, 'HH:mm')) as "minute", ${ALL_COUNTS}
          from bid group by all`,
    key: ['channel', 'day'],
  },
  {
    title: 'Auction statistics report',
    from: ['bid'],
    sql: `select auction, date_format(time, 'yyyy-MM-dd') as "day", ${BID_COUNTS},
                 min(price) as lowest, max(price) as highest, avg(price) as mean, sum(price) as total
          from bid group by all`,
    key: ['auction', 'day'],
  },
  {
    title: 'Find last bid',
    from: ['bid'],
    sql: `select auction, bidder, price, channel, url, time, extra from bid
          qualify row_number() over (partition by bidder, auction order by time desc, number desc) = 1`,
    key: ['bidder', 'auction'],
  },
  {
    title: 'Auction top 10 prices',
    from: ['bid'],
    sql: `select * from (
            select auction, bidder, price, time, row_number() over (partition by auction order by price desc, number) as place
            from bid) where place <= 10`,
    key: ['auction', 'place'],
  },
  {
    title: 'Expand bid with auction',
    from: ['bid', 'auction'],
    sql: `select b.auction, b.bidder, b.price, b.channel, b.url, b.time, a.item, a.reserve, a.time as opened, a.expires, a.seller
          from bid b join auction a on a.id = b.auction keep for ever where a.category = 10`,
  },
  {
    title: 'Add channel id',
    from: ['bid'],
    sql: `select * from (
            select auction, bidder, price, channel,
                   case lower(channel) when 'apple' then '0' when 'google' then '1' when 'facebook' then '2' when 'baidu' then '3'
                   else regexp_extract(url, '[?&]channel_id=([^&]*)', 1) end as channel_id
            from bid) where channel_id <> ''`,
  },
  {
    title: 'Get URL directories',
    from: ['bid'],
    sql: `select auction, bidder, price, channel,
                 split_part(url, '/', 4) as dir1, split_part(url, '/', 5) as dir2, split_part(url, '/', 6) as dir3 from bid`,
  },
];

export const queries = questions.map((question, number) => ({
  name: `q${number}`,
  duck: withStrftime(question.sql).replace('keep for ever', ''),
  ...question,
}));

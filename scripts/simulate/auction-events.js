// Simulated events of an online auction, in the shape and the proportions of the NEXMark benchmark.
import { seededRandom } from './random.js';

/** No auction lasts longer. */
export const LONGEST_AUCTION_MS = 60_000;
/** No event arrives later than this after its time. */
export const LONGEST_DELAY_MS = 3000;

/** Just before a midnight, so that even a short run has two days. */
const START = Date.UTC(2024, 0, 1, 23, 58);
const STATES = ['AZ', 'CA', 'ID', 'OR', 'WA', 'WY'];
const CITIES = ['Phoenix', 'Los Angeles', 'Boise', 'Portland', 'Seattle', 'Cheyenne'];
const CHANNELS = ['Google', 'Facebook', 'Baidu', 'Apple'];

/**
 * Yields `[kind, event]` in the order of arrival. Of every 50 events 1 is a person, 3 are auctions and 46 are bids. Half
 * the bids go to one auction that is hot at the time. Times are milliseconds.
 */
export function* auctionEvents(count, { seed = 1, perSecond = 1000 } = {}) {
  const { below, uniform } = seededRandom(seed);
  const word = (length) => Array.from({ length }, () => 'abcdefgh'[below(8)]).join('');
  const price = () => Math.round(100 * 10 ** (6 * uniform()));
  const recent = (latest, among) => 1000 + Math.max(0, latest - 1 - below(among));
  let [people, auctions] = [0, 0];
  for (let index = 0; index < count; index++) {
    const arrived = START + Math.floor((index * 1000) / perSecond);
    const time = arrived - below(LONGEST_DELAY_MS);
    if (index % 50 === 0) {
      const place = below(STATES.length);
      yield [
        'person',
        { id: 1000 + people++, name: word(6), city: CITIES[place], state: STATES[place], time },
      ];
    } else if (index % 50 <= 3) {
      const seller = below(2) ? 1000 + 20 * Math.floor((people - 1) / 20) : recent(people, 100);
      const expires = time + 1 + below(LONGEST_AUCTION_MS);
      const terms = { reserve: price(), seller, category: 10 + below(5), time, expires };
      yield ['auction', { id: 1000 + auctions++, item: word(8), ...terms }];
    } else {
      const auction = below(2) ? 1000 + 10 * Math.floor((auctions - 1) / 10) : recent(auctions, 30);
      const channel = below(2) ? CHANNELS[below(CHANNELS.length)] : `channel-${below(20)}`;
      const query = `query=1${below(4) ? `&channel_id=${below(1000)}` : ''}`;
      const url = `https://auctions.example/${word(3)}/${word(3)}/${word(3)}/item.htm?${query}`;
      const bid = { auction, bidder: recent(people, 30), price: price(), channel, url, extra: word(12) };
      yield ['bid', { number: index, ...bid, time, arrived }];
    }
  }
}

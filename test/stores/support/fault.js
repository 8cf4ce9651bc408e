// Loaded with --import into a real process, which then has the FAULT, such as `SIGKILL at append`, in the first
// checkpoint that carries rows. It also checkpoints after every chunk of input, so that there are many to choose from.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { Socket } from 'node:net';

// The command is one script, which exports nothing. As it is read, its class `Task` is made to hand itself over.
const { readFileSync } = fs;
fs.readFileSync = (path, ...rest) => {
  const text = readFileSync(path, ...rest);
  if (!String(path).endsWith('geoweir.cjs')) return text;
  const handing = text.replace(/\bTask = class \{/, '$& static { globalThis.addFaults(this); }');
  if (handing === text) throw new Error(`${path} has no class \`Task\`.`);
  return handing;
};

const [fault, step] = process.env.FAULT.split(' at ');
const { writeSync } = fs;
let hasRows = false;
let hasStruck = false;
/** Counts what a commit sends or renames, while one is under way. */
let outward;

function fillDisk() {
  const full = () => Object.assign(new Error('ENOSPC: no space left on device'), { code: 'ENOSPC' });
  fs.writeSync = (fd, ...rest) => {
    if (fd > 2) throw full();
    return writeSync(fd, ...rest);
  };
  fs.promises.writeFile = () => Promise.reject(full());
  syncBuiltinESMExports();
}

function reach(name) {
  if (name !== step || hasStruck) return;
  hasStruck = true;
  writeSync(2, `fault: ${process.env.FAULT}\n`);
  if (fault === 'ENOSPC') fillDisk();
  else process.kill(process.pid, fault);
}

function after(owner, method, then) {
  const original = owner[method];
  if (!original) return;
  owner[method] = function (...args) {
    const result = original.apply(this, args);
    if (result instanceof Promise) return result.then((value) => (then(...args), value));
    then(...args);
    return result;
  };
}

const sent = () => outward !== undefined && reach(`publish ${++outward}`);
after(Socket.prototype, 'write', sent);
after(fs.promises, 'rename', sent);
syncBuiltinESMExports();

globalThis.addFaults = (Task) => {
  Object.defineProperty(Task.prototype, 'isDue', {
    get() {
      return this.isDirty;
    },
  });

  const { start } = Task.prototype;
  Task.prototype.start = function (...args) {
    const { checkpoints } = this.options;
    const append = checkpoints.append.bind(checkpoints);
    checkpoints.append = async (entry) => {
      if (hasRows) reach('prepare');
      await append(entry);
      if (!hasRows) return;
      reach('append');
      outward = 0;
    };
    return start.apply(this, args);
  };

  after(Task.prototype, 'write', () => {
    hasRows = true;
    reach('write');
    // However fast the machine, a `publishEvery` of 1 ms has passed by the checkpoint.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
  });

  // A commit that sends less than the step asks for has its fault when it ends.
  after(Task.prototype, 'checkpoint', () => {
    if (outward !== undefined) reach(step.startsWith('publish') ? step : 'commit');
    outward = undefined;
  });

  const { openSink, settle } = Task.prototype;
  Task.prototype.openSink = async function (node) {
    await openSink.call(this, node);
    after(this.writers.get(node) ?? {}, 'commit', () => outward !== undefined && reach('first commit'));
    after(this.writers.get(node) ?? {}, 'recover', () => reach('recovery'));
  };
  Task.prototype.settle = function (...args) {
    after(this.options.checkpoints, 'append', () => reach('the end'));
    return settle.apply(this, args);
  };
};

import fc from 'fast-check';
import { engine } from '../../lib/index.js';

fc.configureGlobal({ seed: Number(process.env.PROPERTY_SEED ?? 5053) });

const forced = process.env.RAPTOR_FEC_KERNEL;
if (forced ? engine.kernel !== forced : engine.kernel === 'js') {
  throw new Error(`The tests are on the wrong kernel: ${JSON.stringify(engine)}`);
}

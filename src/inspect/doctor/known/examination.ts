import type { OnProgress } from '../../../core/progress.js';
import type { Engine } from '../../../engine/engine.js';
import type { Report } from '../finding.js';
import type { Scratch } from '../scratch/scratch.js';

/** What the steps of one run of the doctor share. */
export interface Examination extends Pick<Engine, 'model' | 'store' | 'limits'> {
  readonly now: number;
  readonly scratch: Scratch;
  readonly report: Report;
  readonly onProgress?: OnProgress;
}

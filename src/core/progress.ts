/** How far a long job has come. */
export interface Progress {
  /** What is being done, such as `Reading items`. */
  stage: string;
  /** How many documents or entities of this stage are done. */
  done: number;
  /** About how many the stage has, if that is known. It is never less than `done`. */
  total?: number;
}

export type OnProgress = (progress: Progress) => void;

const STEPS_IN_A_REPORT = 1_000;

/** Begins a stage, and gives the function to call as its steps are done. */
export function beginStage(
  onProgress: OnProgress | undefined,
  stage: string,
  total?: number,
): (steps?: number) => void {
  let [done, reported] = [0, 0];
  onProgress?.({ stage, done, total });
  return (steps = 1) => {
    if ((done += steps) - reported < STEPS_IN_A_REPORT && done !== total) return;
    reported = done;
    onProgress?.({ stage, done, total: total === undefined ? total : Math.max(total, done) });
  };
}

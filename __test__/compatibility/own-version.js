// An aggregate with a field `version`, which release 0.1.0 did not read. That release wrote fixtures/own-version, a savepoint
// of this job after the records 1 and 2, so the job must not change.
export const summed = (numbers, fields) =>
  numbers
    .keyBy(() => 'all')
    .countWindow(3)
    .aggregate({ version: 3, createAccumulator: () => 0, add: (n, sum) => sum + n, getResult: (sum) => sum, ...fields })
    .uid('own version')

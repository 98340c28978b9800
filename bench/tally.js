const [START, END, OUTPUTS, CHECKSUM] = [0, 1, 2, 3]

/** The outputs of a run and the time from its first event to its last work, in memory that its threads share. */
export class Tally {
  constructor(memory = new SharedArrayBuffer(32)) {
    this.memory = memory
    this.cells = new BigInt64Array(memory)
  }

  start() {
    Atomics.compareExchange(this.cells, START, 0n, process.hrtime.bigint())
  }

  /** Moves the end of the run to now. */
  extend() {
    Atomics.store(this.cells, END, process.hrtime.bigint())
  }

  add(outputs, hashes) {
    Atomics.add(this.cells, OUTPUTS, BigInt(outputs))
    Atomics.add(this.cells, CHECKSUM, BigInt(hashes))
    this.extend()
  }

  result() {
    const { cells } = this
    if (cells[END] === 0n) this.extend()
    return {
      outputs: Number(cells[OUTPUTS]),
      checksum: Number(BigInt.asUintN(32, cells[CHECKSUM])),
      seconds: Math.round(Number(cells[END] - cells[START]) / 1e6) / 1000,
    }
  }
}

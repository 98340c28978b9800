// Each task notes its process in the folder, and then never returns to its event loop.
import { defineJob } from 'tailrace'
import { noteProcess } from './note-process.js'

export default defineJob(
  (env, [folder]) => {
    const source = {
      listSplits: () => ['a', 'b'],
      read(split) {
        noteProcess(folder, { attemptId: 'stuck', taskIndex: split })
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
      },
    }
    env.fromSource(source).print()
  },
  { parallelism: 2, restart: { attempts: 0 } },
)

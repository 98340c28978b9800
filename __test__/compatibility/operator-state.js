// The job of the fixture format-3, which is its state at parallelism 2 after the numbers 0 to 4, when it is given the
// argument 'save'. Without that it notes what each task has restored, and ends.
import { defineJob, ListStateDescriptor } from 'tailrace'

const [NEXT, SEEN, TASKS] = ['next', 'seen', 'tasks'].map((name) => new ListStateDescriptor(name, { version: 1 }))

export const restored = []

export default defineJob((env, [saves]) => {
  let next, seen, tasks
  env
    .addSource({
      initializeState(ctx) {
        next = ctx.getListState(NEXT)
        restored.push({ next: next.get() })
      },
      async run(ctx) {
        if (!saves) return
        for (let n = 0; n < 5; n++) ctx.collect(n)
        next.update([5])
        await ctx.sleep(3_600_000)
      },
    })
    .partitionCustom((n, count) => n % count)
    .process({
      initializeState(ctx) {
        ;[seen, tasks] = [ctx.getListState(SEEN), ctx.getUnionListState(TASKS)]
        restored.push({ seen: seen.get(), tasks: tasks.get() })
      },
      open: ({ taskIndex }) => tasks.update([`task ${taskIndex}`]),
      processElement: (n) => seen.add({ n }),
    })
})

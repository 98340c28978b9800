import test from 'ava'
import { linesOf } from '../../support/folders.js'
import { tailrace } from '../../support/processes.js'

async function outputOf(t, example) {
  const { code, stdout, stderr } = await tailrace(t, ['run', `examples/${example}/job.ts`])
  t.deepEqual({ code, stderr }, { code: 0, stderr: '' })
  return linesOf(stdout)
}

test.serial('shapes applies each rule from its arrival to its withdrawal', async (t) => {
  t.deepEqual(await outputOf(t, 'shapes'), [
    'house: red rectangle at 10, then triangle at 50',
    'house: red rectangle at 30, then triangle at 50',
    'snowman: blue circle at 60, then circle at 80',
    'snowman: red circle at 70, then circle at 100',
  ])
})

test.serial('enrich gives each event the user table of its time', async (t) => {
  t.deepEqual(await outputOf(t, 'enrich'), [
    '{"time":100,"userId":"user-1","action":"browse","productId":1,"name":"User One","age":29}',
    '{"time":200,"userId":"user-2","action":"click","productId":2,"name":"User Two","age":41}',
    '{"time":300,"userId":"user-3","action":"browse","productId":1,"name":null,"age":null}',
    '{"time":400,"userId":"user-1","action":"buy","productId":1,"name":"User One","age":30}',
    '{"time":500,"userId":"user-2","action":"buy","productId":2,"name":null,"age":null}',
    '{"time":600,"userId":"user-3","action":"click","productId":3,"name":"User Three","age":23}',
  ])
})

for (const example of ['orders-window-join', 'orders-interval-join']) {
  test.serial(`${example} prices both uses of a reused object, exactly`, async (t) => {
    t.deepEqual((await outputOf(t, example)).toSorted(), [
      '{"orderId":"order-1","goods":"notebook","count":3,"total":"59.97"}',
      '{"orderId":"order-1","goods":"paper clip","count":3,"total":"0.30"}',
      '{"orderId":"order-2","goods":"paper clip","count":7,"total":"0.70"}',
      '{"orderId":"order-2","goods":"pencil","count":7,"total":"8.05"}',
    ])
  })
}

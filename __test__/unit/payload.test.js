import test from 'ava'
import { ListStateDescriptor, ValueStateDescriptor } from '../../dist/api/state.js'
import { DeclaredStates } from '../../dist/state/handles/declared-states.js'
import { answerFor, lookUp } from '../../dist/state/handles/look-up.js'
import { KeyedStore } from '../../dist/state/store/keyed-store.js'
import { readPayload } from '../../dist/state/store/payload.js'

test("a query of one state neither spills nor copies the key's other states", (t) => {
  const store = new KeyedStore(1, 0, 1)
  t.teardown(() => store.close())
  const states = new DeclaredStates(store)
  const [small, large] = ['small', 'large'].map((name) => new ValueStateDescriptor(name))
  store.selectKey('key')
  states.get(new ListStateDescriptor('list')).handle.add(1)
  states.get(large).handle.update({ text: 'x'.repeat(5000) })
  states.get(small).handle.update({ n: 1 })
  store.eventTimers.register(store.currentSlot(), 7)
  store.endCallback()
  // The large value is now live, so this change is not yet in its cell.
  store.selectKey('key')
  states.get(large).handle.value().text += 'y'
  store.endCallback()
  store.endBatch()

  t.deepEqual(answerFor(small, lookUp(store, 'small', 'key')), { n: 1 })
  t.true(store.live.bytes() > 5000)

  const columns = store.columns.map(({ info }) => info)
  const sectionsOf = (stateName) => {
    const { cells, timers } = readPayload(store.payloadOf('key', stateName), columns, 1)
    return [...timers.flat(), ...cells.map(({ column }) => column.name)]
  }
  t.deepEqual(sectionsOf('small'), ['small'])
  t.is(store.payloadOf('key', 'undeclared'), null)
  t.deepEqual(sectionsOf(undefined), [7, 'list', 'large', 'small'])
})

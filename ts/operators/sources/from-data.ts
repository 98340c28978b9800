import type { OperatorKind } from '../core/operator-kind.js'
import { arraySource } from './array-source.js'
import { FunctionSource } from './function-source.js'
import { iterableSource } from './iterable-source.js'
import { SOURCE_INFO } from './source-operator.js'
import { SplitReader } from './split-reader.js'

/** Those of an iterator, a Node stream and a web stream. Leaving a loop over any of these closes it. */
const READ_ONCE_METHODS = ['next', 'destroy', 'getReader']

export const fromDataKind: OperatorKind<{ data: Iterable<unknown> | AsyncIterable<unknown> }> = {
  create(setup) {
    const { data } = setup.spec
    if (Array.isArray(data))
      return new SplitReader({
        ...setup,
        spec: { source: arraySource(data, setup.job.copyRecords), watermarks: undefined },
      })
    // An iterable cannot be told to stop waiting, so a stop does not wait for it.
    return new FunctionSource({ ...setup, spec: { create: () => iterableSource(data) } }, 0)
  },
  describe: ({ data }) => ({
    ...SOURCE_INFO,
    isSingleTask: true,
    timestamps: 'none',
    isReplayable: Array.isArray(data),
    isReadOnce: READ_ONCE_METHODS.some((method) => method in Object(data)),
    readsPipe: Reflect.get(Object(data), 'fd') === 0,
  }),
}

import { badArgument, checkBoolean } from '../base/checks.js'
import { type FieldAggregate, type FieldReduce, fieldReduceOf } from '../operators/field-aggregates.js'

/** Checks the arguments of sum(), min(), max(), minBy() or maxBy(), which keyed streams and windows share. */
export function byField(operation: FieldAggregate['operation'], field: string, first = true): FieldReduce {
  if (typeof field !== 'string')
    throw badArgument(`${operation}(): the field`, "a name, or for arrays an index as a string, such as '0'", field)
  return fieldReduceOf({ operation, field, first: checkBoolean(`${operation}(): first`, first) })
}

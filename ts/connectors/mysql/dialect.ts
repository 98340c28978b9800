import type { QueryError } from 'mysql2'
import { labelOf, loadDriver } from '../sql/address.js'
import type { Dialect } from '../sql/dialect.js'
import { isNetworkError, networkProblem } from '../sql/network.js'
import { MysqlConnection } from './connection.js'
import { waysToConnect } from './settings.js'
import { describe, identifier, insert } from './tables.js'
import { encoders, quoteText } from './values.js'

const TRANSIENT_ERRORS = new Set([
  'PROTOCOL_CONNECTION_LOST',
  'ER_CON_COUNT_ERROR',
  'ER_TOO_MANY_USER_CONNECTIONS',
  'ER_SERVER_SHUTDOWN',
  'ER_QUERY_INTERRUPTED',
  'ER_QUERY_TIMEOUT',
  'ER_SESSION_WAS_KILLED',
  'ER_CLIENT_INTERACTION_TIMEOUT',
  'ER_LOCK_WAIT_TIMEOUT',
  'ER_LOCK_DEADLOCK',
  'ER_ERROR_DURING_COMMIT',
  'ER_TRANSACTION_ROLLBACK_DURING_COMMIT',
  // A server that is read-only, as during a failover.
  'ER_OPTION_PREVENTS_STATEMENT',
  'ER_READ_ONLY_MODE',
])
/** Faults of a row whose SQLSTATE does not say so. */
const ROW_ERRORS = new Set([
  'WARN_DATA_TRUNCATED',
  'ER_NO_DEFAULT_FOR_FIELD',
  'ER_TRUNCATED_WRONG_VALUE_FOR_FIELD',
  'ER_INVALID_CHARACTER_STRING',
  'ER_CHECK_CONSTRAINT_VIOLATED',
  'ER_VIEW_CHECK_FAILED',
  'ER_NO_PARTITION_FOR_GIVEN_VALUE',
  'ER_SIGNAL_EXCEPTION',
  'ER_TOO_BIG_ROWSIZE',
  'ER_WRONG_VALUE',
  'ER_WRONG_VALUE_FOR_TYPE',
  'ER_CANNOT_CONVERT_STRING',
  'ER_IMPOSSIBLE_STRING_CONVERSION',
  'ER_WRONG_SRID_FOR_COLUMN',
  'ER_WARN_DATA_TRUNCATED_FUNCTIONAL_INDEX',
  'ER_EXCEEDED_MV_KEYS_NUM',
  'ER_EXCEEDED_MV_KEYS_SPACE',
])
/** The driver has no name for this error number. */
const ER_TO_VECTOR_CONVERSION = 6136
const OTHER_KEY = 'ER_SUBQUERY_NO_1_ROW'

export const mysql: Dialect = {
  urlSchemes: ['mysql'],

  server(url, what) {
    const ways = waysToConnect(url, what)
    return {
      label: labelOf('MySQL', url, url.searchParams.get('socketPath')),
      async driver() {
        const { default: driver } = await loadDriver('mysql2', () => import('mysql2'))
        return () => new MysqlConnection(driver, ways)
      },
    }
  },

  faultOf(error) {
    const { code, errno, sqlState = '', fatal } = error as QueryError
    const isClosed = fatal && code === undefined
    if (isClosed || isNetworkError(error) || TRANSIENT_ERRORS.has(code) || sqlState.startsWith('08')) return 'transient'
    return ROW_ERRORS.has(code) || errno === ER_TO_VECTOR_CONVERSION || /^2[123]/.test(sqlState) ? 'row' : 'permanent'
  },

  explain(error) {
    const { code, sql } = error as QueryError & { sql?: string }
    const isOtherKey = code === OTHER_KEY && sql?.startsWith('INSERT')
    return isOtherKey ? 'a row with another key has the same value in a unique index' : networkProblem(error)
  },

  identifier,
  text: quoteText,
  begin: (seconds) => [`SET wait_timeout = ${seconds}, net_read_timeout = ${seconds}`, 'START TRANSACTION'],
  afterEnd: ['SET wait_timeout = DEFAULT'],
  longTextType: 'longtext',
  tableSettings: ' ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin',
  describe,
  encoders,
  insert,
}

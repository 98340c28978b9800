import type { DatabaseError } from 'pg'
import { labelOf, loadDriver } from '../sql/address.js'
import type { Dialect } from '../sql/dialect.js'
import { isNetworkError, networkProblem } from '../sql/network.js'
import { PostgresConnection } from './connection.js'
import { describe, identifier, insert } from './tables.js'
import { encoders, quoteText } from './values.js'

/**
 * By SQLSTATE: a lost connection, a rollback, a lack of resources, a shutdown or a cancel, a lock's or a transaction's
 * timeout, and a server that is read-only, as during a failover.
 */
const TRANSIENT_ERRORS = /^(08(?!P01)|40|53|57|55P03|25P0[34]|25006)/
/**
 * Cardinality, data, constraints, a view's check, a value that is too large or too deep, a trigger's exception, and the
 * syntax of a type such as tsquery.
 */
const ROW_ERRORS = /^(2[123]|44|5400[01]|P0|42601)/
/** The server's routine that checks row security. Its SQLSTATE is that of any missing privilege. */
const ROW_SECURITY = 'ExecWithCheckOptions'
/** The driver's own errors have no code. */
const LOST = /^Connection terminated|^timeout expired|is not queryable/

export const postgres: Dialect = {
  urlSchemes: ['postgres', 'postgresql'],

  server: (url) => ({
    label: labelOf('PostgreSQL', url, url.searchParams.get('host')),
    async driver() {
      const { default: driver } = await loadDriver('pg', () => import('pg'))
      return () => new PostgresConnection(driver, url)
    },
  }),

  faultOf(error) {
    const { code = '', message, routine } = error as DatabaseError
    if (isNetworkError(error) || TRANSIENT_ERRORS.test(code) || (code === '' && LOST.test(message))) return 'transient'
    return ROW_ERRORS.test(code) || routine === ROW_SECURITY ? 'row' : 'permanent'
  },

  explain(error) {
    const { detail, hint } = error as DatabaseError
    return [networkProblem(error), detail, hint].filter(Boolean).join('. ')
  },

  identifier,
  text: quoteText,
  // A commit that the server acknowledged must last, and a constraint must fail in the statement that breaks it.
  begin: (seconds) => [
    `BEGIN ISOLATION LEVEL READ COMMITTED; SET CONSTRAINTS ALL IMMEDIATE; SET LOCAL TimeZone = 'UTC';
     SET LOCAL idle_in_transaction_session_timeout = '${seconds}s';
     SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off'`,
  ],
  afterEnd: [],
  longTextType: 'text',
  tableSettings: '',
  describe,
  encoders,
  insert,
}

import { database } from '../../support/sql/databases.js'
import { testFaults } from '../sql/faults.js'

testFaults(await database('mysql'))

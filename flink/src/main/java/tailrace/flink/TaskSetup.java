package tailrace.flink;

import java.io.Serializable;

/**
 * What the head of a stage knows of its job.
 *
 * @param operators how many are chained in the stage, with the head
 * @param coordinatorUid the uid of the operator that has the relay
 * @param entry the script that Node runs, within the bundle
 * @param attached whether the command line follows the job
 */
record TaskSetup(int stage, int tasks, int operators, String coordinatorUid, String entry, boolean attached)
        implements Serializable {}

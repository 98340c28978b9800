import { defineCommand } from '../command.js'

export const savepoint = defineCommand({
  name: 'savepoint',
  summary: "copy a job's latest checkpoint to a savepoint",
  operands: [
    { name: 'CHECKPOINT_DIR', what: 'checkpoint directory' },
    { name: 'TARGET', what: 'target directory' },
  ],
  example: 'savepoint checkpoints before-upgrade',
  description: `Copies the latest complete checkpoint in CHECKPOINT_DIR to TARGET, as a savepoint that stands alone and is never
deleted. The job may be running. Start from the copy with tailrace run --restore-from TARGET.`,
  flags: {},

  async carryOut({ operands: [directory, target] }) {
    const { copyToSavepoint } = await import('../../native/checkpoints.js')
    const id = await copyToSavepoint(directory, target)
    process.stderr.write(`tailrace: copied checkpoint ${id} of ${directory} to the savepoint ${target}.\n`)
    return 0
  },
})

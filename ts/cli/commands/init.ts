import { defineCommand } from '../command.js'

export const init = defineCommand({
  name: 'init',
  summary: 'write a small project with a job, sample data and a test',
  operands: [{ name: 'DIR', what: 'directory', optional: true }],
  example: 'init my-job',
  description: `Writes a job, sample data and a test into DIR, or into the working directory. They run at once, with
npm start and npm test. It overwrites no file, and adds only what is missing to a package.json that is there.`,
  flags: {},

  async carryOut({ operands: [directory = '.'] }) {
    const { writeProject } = await import('../project.js')
    process.stderr.write(writeProject(directory))
    return 0
  },
})

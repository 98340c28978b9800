// Packs the package, installs the tarball in an empty project and uses it there. It needs the npm registry.
import assert from 'node:assert/strict'
import { $, fs, glob, os, path } from 'zx'

const JOB = `import { defineJob, ValueStateDescriptor } from 'tailrace'

const total = new ValueStateDescriptor<number>('total')

export default defineJob((env, args) => {
  env
    .fromData(args)
    .keyBy((word) => word)
    .process<string>({
      processElement(word, ctx, out) {
        const count = (ctx.getState(total).value() ?? 0) + 1
        ctx.getState(total).update(count)
        out.collect(\`\${word} \${count}\`)
      },
    })
    .print()
})
`

const root = path.join(import.meta.dirname, '..')
const project = await fs.mkdtemp(path.join(os.tmpdir(), 'tailrace-package-'))
const inProject = $({ cwd: project, quiet: true })

try {
  await $({ cwd: root, quiet: true })`npm pack --pack-destination ${project}`
  const [tarball] = await glob('*.tgz', { cwd: project })
  await fs.writeJson(path.join(project, 'package.json'), { private: true })
  await inProject`npm install --no-audit --no-fund ./${tarball}`
  await fs.writeFile(path.join(project, 'job.ts'), JOB)

  for (const type of ['commonjs', 'module']) {
    await inProject`npm pkg set type=${type}`
    const { stdout } =
      await inProject`node_modules/.bin/tailrace run job.ts --checkpoint-dir ${type} -- to be or not to be`
    assert.equal(stdout, 'to 1\nbe 1\nor 1\nnot 1\nto 2\nbe 2\n')
    console.log(`The packed package runs a .ts job in a project of type ${type}.`)
  }

  await inProject`node --input-type=module --eval ${"import { startTestJob } from 'tailrace/testing'"}`
  await inProject`${path.join(root, 'node_modules/.bin/tsc')} --noEmit --strict --skipLibCheck --module nodenext job.ts`
  console.log('Its testing entry loads, and the job compiles against its declarations.')
} finally {
  await fs.remove(project)
}

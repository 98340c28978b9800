// An oxlint plugin with one rule: a template given to specializer() must work when its text is compiled on its own.

const FUNCTIONS = 'ArrowFunctionExpression, FunctionExpression, FunctionDeclaration, ClassExpression, ClassDeclaration'
/** Where a function has no name. esbuild's keepNames passes each that has one to a helper outside the template. */
const NAMELESS_IN = ['ReturnStatement', 'ArrowFunctionExpression', 'CallExpression']

const isTemplate = (node) => node.parent?.callee?.name === 'specializer' && node.parent.arguments[1] === node
const isInside = (node, outer) => node.range[0] >= outer.range[0] && node.range[1] <= outer.range[1]

function ancestorsOf(node) {
  return node.parent ? [node.parent, ...ancestorsOf(node.parent)] : []
}

/** A name in a type is gone once it is compiled. */
const isInType = (node) => ancestorsOf(node).some(({ type }) => type === 'TSTypeReference' || type === 'TSTypeQuery')

function create(context) {
  const checkNames = (template) => {
    for (const { identifier, resolved } of context.sourceCode.getScope(template).through) {
      if (!resolved?.defs.some(({ name }) => !isInside(name, template)) || isInType(identifier)) continue
      const message = `A copy of this template cannot see '${identifier.name}'. Take it from the first parameter.`
      context.report({ node: identifier, message })
    }
  }
  return {
    [FUNCTIONS](node) {
      if (isTemplate(node)) return checkNames(node)
      if (!ancestorsOf(node).some(isTemplate)) return
      if (node.parent.method || (node.type === 'ArrowFunctionExpression' && NAMELESS_IN.includes(node.parent.type)))
        return
      const message = 'A bundler may wrap this in a helper that a copy of the template cannot see. Make it a method.'
      context.report({ node, message })
    },
  }
}

export default { meta: { name: 'templates' }, rules: { 'self-contained': { create } } }

import { BroadcastProcessFunction, MapStateDescriptor } from 'tailrace'
import { hashFields, hashString, products, purchase } from '../peers/generator.mjs'
import { generated } from './events.js'

const catalog = new MapStateDescriptor('catalog')

class Enrich extends BroadcastProcessFunction {
  processBroadcastElement(product, ctx) {
    ctx.getBroadcastState(catalog).put(product.id, product)
  }

  processElement(event, ctx, out) {
    const product = ctx.getBroadcastState(catalog).get(event.product)
    out.collect({ user: event.user, category: product.category, total: event.amount * product.price })
  }
}

export const enrich = {
  build: (env, run) =>
    env
      .fromSource(generated(run, (index) => purchase(index, 1_000)))
      .connect(env.fromData(products()).broadcast(catalog))
      .process(new Enrich()),
  hash: ({ user, category, total }) => hashFields(hashString(user), hashString(category), total),
}

import { Type } from '@sinclair/typebox'
import { defineViews } from '../../lib/index.js'
import { makeApp } from '../helpers.js'

export const views = defineViews({ public: [], admin: ['public'], owner: [] })

export async function start(t, declare, options = {}) {
  const { app } = await makeApp(t, { views, ...options })
  await declare(app)
  await app.ready()
  return { app }
}

export async function reportOn(t, declare, options?) {
  return (await start(t, declare, options)).app.views.report()
}

export const Pay = Type.Object({ id: Type.Integer(), netPay: views.field(Type.Integer(), 'admin') })

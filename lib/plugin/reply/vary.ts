import type { FastifyReply } from 'fastify'
import vary from 'vary'

/** Adds header names, separated by commas, to those that `Vary` already has. */
export function addVary(reply: FastifyReply, names: string): void {
  if (names === '') return
  const present = reply.getHeader('vary')
  if (present === names) return
  reply.header('vary', present === undefined ? names : vary.append(String(present), names))
}

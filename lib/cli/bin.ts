#!/usr/bin/env node
import { WARNING_NAME } from '../plugin/warnings/index.js'
import { runCommand } from './command.js'

// The command prints our warnings itself, so Node must not print them a second time.
const listeners = process.listeners('warning')
process.removeAllListeners('warning').on('warning', (warning) => {
  if (warning.name !== WARNING_NAME) for (const listener of listeners) listener(warning)
})

// What the application prints, as Nest does when it starts, must not end up in a report.
const print = process.stdout.write.bind(process.stdout)
process.stdout.write = process.stderr.write.bind(process.stderr)

const { status, output = '', problem = '' } = await runCommand(process.argv.slice(2))

// Exit explicitly, because the application may have left timers or connections open.
process.stderr.write(problem, () => print(output, () => process.exit(status)))

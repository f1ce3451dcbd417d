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

// Nest ends the process with status 1 if a provider fails, and here that would mean a difference.
const endedEarly = (): void => {
  process.stderr.write('The application ended the process before the command had finished\n')
  process.exitCode = 2
}
process.on('exit', endedEarly)
const { status, output = '', problem = '' } = await runCommand(process.argv.slice(2))
process.off('exit', endedEarly)

// Exit explicitly, because the application may have left timers or connections open.
process.stderr.write(problem, () => print(output, () => process.exit(status)))

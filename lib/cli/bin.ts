#!/usr/bin/env node
import { runCommand } from './command.js'

const { status, output = '', problem = '' } = await runCommand(process.argv.slice(2))

// The application may have left timers or connections open.
process.stderr.write(problem, () => process.stdout.write(output, () => process.exit(status)))

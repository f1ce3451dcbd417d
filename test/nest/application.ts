import { Body, Controller, Injectable, Patch } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { View } from '../../lib/nest/index.js'
import { moduleOf, User } from './helpers.js'

@Injectable()
export class Connection {
  static closed = 0

  onApplicationShutdown() {
    Connection.closed++
  }
}

@Controller('users')
class Users {
  @Patch(':id')
  @View({ body: User, response: User })
  update(@Body() body) {
    return body
  }
}

export function create(settings = {}, options = { logger: false }) {
  const module = moduleOf(Users, { providers: [Connection], ...settings })
  return NestFactory.create(module, new FastifyAdapter(), options)
}

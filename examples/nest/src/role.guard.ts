import type { IncomingMessage } from 'node:http';
import { Injectable, SetMetadata, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { Runtime } from '@statman/sdk';

export const Role = (role: string) => SetMetadata('role', role);

/** Believes the `x-role` header, where a real guard would check a token. */
@Injectable()
export class RoleGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  @Runtime()
  canActivate(context: ExecutionContext): boolean {
    const role = this.reflector.get<string | undefined>('role', context.getHandler());
    const { headers } = context.switchToHttp().getRequest<IncomingMessage>();
    return role === undefined || headers['x-role'] === role;
  }
}

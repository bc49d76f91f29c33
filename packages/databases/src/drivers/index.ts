import type { Driver } from '../patch';
import { ioredis } from './ioredis';
import { knex } from './knex';
import { mysql2 } from './mysql2';
import { nodeRedis } from './node-redis';
import { pg } from './pg';

export const DRIVERS: readonly Driver[] = [pg, mysql2, ioredis, nodeRedis, knex];

import { Controller, Get } from '@nestjs/common';
import { snapshot, summarize } from '@statman/sdk';

@Controller('stats')
export class StatsController {
  /** Every series since the start. Durations are in seconds. */
  @Get()
  read(): object[] {
    return snapshot().map(({ key, labels, type, value }) => {
      return { key, labels, value: type === 'histogram' ? summarize(value) : value };
    });
  }
}

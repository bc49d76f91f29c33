import type * as Protobuf from 'protobufjs/minimal';

// What is slow to load is loaded on first use, in ways that survive bundling.

export const builtin: NodeJS.Process['getBuiltinModule'] = (id: string) =>
  process.getBuiltinModule(id) as never;

let library: typeof Protobuf | undefined;

export function protobuf(): typeof Protobuf {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return (library ??= require('protobufjs/minimal') as typeof Protobuf);
}

/** The tag of a protobuf field, by its wire type. */
export const varintField = (field: number): number => field << 3;
export const fixed64Field = (field: number): number => (field << 3) | 1;
export const sizedField = (field: number): number => (field << 3) | 2;

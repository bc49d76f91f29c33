import { quote, sharedByCopies } from '@statman/core/internal';
import { defineMetadata, getOwnMetadata } from 'reflect-metadata/no-conflict';
import type { Method } from '../functions';
import { nameOf, type Probe } from '../probe';
import type { InstrumentInfo } from '../types';

// Which class declares which probe. A standard decorator is never given its class, so its probe
// waits under two things that lead there: the class's decorator metadata, and the wrapper itself.

export interface Class {
  readonly name: unknown;
  readonly prototype: unknown;
}

const METADATA_KEY = 'statman:instruments';

/** Probes by the decorator metadata of their class, and by their outermost wrapper. */
const leads = sharedByCopies('leads.v1', () => new WeakMap<object, readonly Probe[]>());
const assigned = sharedByCopies('assigned.v1', () => new WeakSet<Probe>());

// TypeScript gives decorators their metadata only if this symbol exists, and Node lacks it so far.
// The value is the one that esbuild, SWC and Babel fall back on.
const symbols = Symbol as { metadata?: symbol };
if (!symbols.metadata) {
  const value = Symbol.for('Symbol.metadata');
  Reflect.defineProperty(Symbol, 'metadata', { value, writable: true, configurable: true });
}

/**
 * What a class has instrumented: its own members first, then those of the classes it extends. Each
 * class's own entries are also its reflect-metadata under `'statman:instruments'`.
 */
export function listInstruments(target: Class): InstrumentInfo[] {
  if (typeof target !== 'function') {
    throw new TypeError(`statman: listInstruments takes a class, not ${quote(target)}`);
  }
  return lineageOf(target).flatMap((owner) => {
    claim(owner);
    return ownInstruments(owner);
  });
}

export function ownInstruments(owner: object): readonly InstrumentInfo[] {
  return (getOwnMetadata(METADATA_KEY, owner) as InstrumentInfo[] | undefined) ?? [];
}

/** Lists a probe under its owner and gives it its key. Throws only on a conflict under `prefix`. */
export function assign(probe: Probe, owner: object, prefix?: string): void {
  if (assigned.has(probe)) return;
  assigned.add(probe);
  if (prefix === undefined) probe.nameAfterClass(classNameOf(owner as Class));
  else probe.name(`${prefix}.${nameOf(probe.member)}`);
  const { kind, labels } = probe.recipe;
  const info = { decorator: kind.name, key: probe.key, labels: labels.names, ...probe.member };
  defineMetadata(METADATA_KEY, [...ownInstruments(owner), info], owner);
}

/** Notes that `lead` belongs to the class of `probe`, and of all that `inner` leads to. */
export function addLead(lead: object, probe: Probe, inner: object = lead): void {
  leads.set(lead, [...(leads.get(inner) ?? []), probe]);
}

/** Assigns the waiting probes that a class declares. */
export function claim(owner: Class, metadata = ownValue(owner, symbols.metadata)): void {
  for (const lead of [metadata, ...functionsOf(owner), ...functionsOf(owner.prototype)]) {
    for (const probe of leads.get(lead as object) ?? []) assign(probe, owner);
  }
}

/** Looks for a probe's class among those of `receiver`, an instance or a class. Never throws. */
export function findClass(probe: Probe, receiver: unknown): void {
  try {
    for (const owner of classesOf(probe, receiver)) claim(owner);
  } catch {
    // A method can be called on anything, a revoked proxy included.
  }
}

/**
 * As `findClass`, for a receiver that is being initialised and so surely has the member. With no
 * metadata (TypeScript before 5.2) there may be no lead, and the nearest likely class is taken.
 */
export function settleClass(probe: Probe, receiver: unknown): void {
  if (assigned.has(probe)) return;
  findClass(probe, receiver);
  const { member, static: isStatic } = probe.member;
  const classes = classesOf(probe, receiver);
  const declares = (owner: Class) => Object.hasOwn(isStatic ? owner : owner.prototype!, member);
  const owner = classes.find(declares) ?? classes[0];
  if (owner) assign(probe, owner);
}

export function classNameOf({ name }: Class): string {
  return typeof name === 'string' && name !== '' ? name : 'anonymous';
}

function classesOf(probe: Probe, receiver: unknown): Class[] {
  if (probe.member.static) return lineageOf(receiver);
  // The receiver is an instance, or else a prototype itself.
  const own = ownValue(receiver, 'constructor');
  const isPrototype = ownValue(own, 'prototype') === receiver;
  return lineageOf(isPrototype ? own : ownValue(Object.getPrototypeOf(receiver), 'constructor'));
}

/** A class, and those that it extends. */
export function lineageOf(target: unknown): Class[] {
  if (typeof target !== 'function' || !Object.hasOwn(target, 'prototype')) return [];
  return [target, ...lineageOf(Object.getPrototypeOf(target))];
}

function functionsOf(holder: unknown): Method[] {
  return Reflect.ownKeys(Object(holder) as object).flatMap((name) => {
    const descriptor = Object.getOwnPropertyDescriptor(holder, name) ?? {};
    return Object.values(descriptor).filter((part): part is Method => typeof part === 'function');
  });
}

/** Without running a getter. */
function ownValue(holder: unknown, name: PropertyKey | undefined): unknown {
  return name && Object.getOwnPropertyDescriptor(Object(holder), name)?.value;
}

import { canAdd, type Descriptor } from '@statman/core/internal/reading';

const NONE: readonly never[] = [];

interface Filed<Item> {
  /** `undefined` once it is deleted. */
  item: Item | undefined;
  readonly service: string | undefined;
  /** The descriptor by which it was last found. */
  askedAs: Descriptor | undefined;
  /** What was asked for after it last time. Frames keep their order, so this is a good guess. */
  next: Filed<Item> | undefined;
}

/**
 * Finds what a receiver of frames keeps about a series. One name can have several variants, whose
 * values cannot be added: after a deploy that changed a unit, say.
 */
export class SeriesIndex<Item extends { readonly descriptor: Descriptor }> {
  size = 0;
  private readonly services = new Map<string | undefined, Map<string, readonly Filed<Item>[]>>();
  private last: Filed<Item> | undefined;

  variantsOf(descriptor: Descriptor, service: string | undefined): readonly Item[] {
    return this.filedUnder(descriptor.id, service).map(({ item }) => item!);
  }

  find(descriptor: Descriptor, service: string | undefined): Item | undefined {
    const { last } = this;
    const guess = last?.next;
    const isRight = guess?.service === service && guess?.askedAs === descriptor;
    this.last =
      isRight && guess.item && canAdd(guess.item.descriptor, descriptor)
        ? guess
        : this.search(descriptor, service);
    if (last) last.next = this.last;
    return this.last?.item;
  }

  /** What a removal means: a report that came as objects does not say which variant. */
  removedBy(descriptor: Descriptor, service: string | undefined): readonly Item[] {
    const found = this.find(descriptor, service);
    if (found) return [found];
    const isDescribed = descriptor.unit ?? descriptor.upDown ?? descriptor.bounds;
    return isDescribed ? NONE : this.variantsOf(descriptor, service);
  }

  add(item: Item): void {
    const { id, service } = item.descriptor;
    const names = this.services.get(service) ?? new Map<string, readonly Filed<Item>[]>();
    const filed = { item, service, askedAs: undefined, next: undefined };
    this.services.set(service, names.set(id, this.filedUnder(id, service).concat(filed)));
    this.size++;
  }

  delete(item: Item): void {
    const { id, service } = item.descriptor;
    const names = this.services.get(service)!;
    const filed = names.get(id)!.find((one) => one.item === item);
    if (filed) filed.item = filed.askedAs = filed.next = undefined;
    const others = names.get(id)!.filter((other) => other !== filed);
    if (others.length > 0) names.set(id, others);
    else if (names.delete(id) && names.size === 0) this.services.delete(service);
    this.size--;
  }

  clear(): void {
    this.services.clear();
    this.last = undefined;
    this.size = 0;
  }

  private search(descriptor: Descriptor, service: string | undefined): Filed<Item> | undefined {
    for (const filed of this.filedUnder(descriptor.id, service)) {
      if (!canAdd(filed.item!.descriptor, descriptor)) continue;
      filed.askedAs = descriptor;
      return filed;
    }
    return undefined;
  }

  private filedUnder(id: string, service: string | undefined): readonly Filed<Item>[] {
    return this.services.get(service)?.get(id) ?? NONE;
  }
}

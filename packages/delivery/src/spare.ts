/**
 * Keeps one piece of working memory between uses, so that it need not be grown anew each time.
 * Work that pauses may overlap: whoever then finds nothing here makes their own.
 */
export class Spare<Item> {
  private item: Item | undefined;

  take(): Item | undefined {
    const { item } = this;
    this.item = undefined;
    return item;
  }

  giveBack(item: Item): void {
    this.item = item;
  }
}

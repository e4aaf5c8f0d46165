// Traces as upright bars, written straight into pixels. A screenful of fillRect calls costs far more.

export class Columns {
  #layer = document.createElement("canvas");
  #image;
  #pixels;
  /** The pixel rows that have been written to. */
  #first = Infinity;
  #last = -1;

  /** All sizes here are in device pixels. */
  constructor(width, height) {
    Object.assign(this.#layer, { width, height });
    this.#image = new ImageData(width, height);
    this.#pixels = new Uint32Array(this.#image.data.buffer);
  }

  /** `#rrggbb` as a pixel that has no opacity yet. */
  static ink(colour) {
    const bytes = colour.match(/\w\w/g).map((digits) => parseInt(digits, 16));
    return bytes[0] | (bytes[1] << 8) | (bytes[2] << 16);
  }

  /** From whole pixel `left` up to `right`. The two ends are as opaque as the bar covers them. */
  add(left, right, top, bottom, ink) {
    const [pixels, { width, height }] = [this.#pixels, this.#image];
    const [first, last] = [Math.max(Math.floor(top), 0), Math.min(Math.ceil(bottom), height) - 1];
    if (!(first <= last)) return;
    this.#first = Math.min(this.#first, first);
    this.#last = Math.max(this.#last, last);
    for (let x = Math.max(left, 0); x < Math.min(right, width); x++) {
      for (let y = first; y <= last; y++) {
        const opacity = 255 * (Math.min(bottom, y + 1) - Math.max(top, y));
        if (opacity >= pixels[y * width + x] >>> 24) pixels[y * width + x] = ink | (opacity << 24);
      }
    }
  }

  /** Lay the bars over what `pen` has drawn, and forget them. */
  flush(pen) {
    if (this.#last < 0) return;
    const { width } = this.#image;
    const area = [0, this.#first, width, this.#last + 1 - this.#first];
    this.#layer.getContext("2d").putImageData(this.#image, 0, 0, ...area);
    pen.save();
    pen.resetTransform();
    pen.drawImage(this.#layer, ...area, ...area);
    pen.restore();
    this.#pixels.fill(0, this.#first * width, (this.#last + 1) * width);
    [this.#first, this.#last] = [Infinity, -1];
  }
}

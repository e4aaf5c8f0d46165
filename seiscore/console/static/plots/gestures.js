// Dragging, tapping and pinching, by mouse or by finger.

const SLOP_PX = 3;

/**
 * `begin(x, y, event)` is asked at each press, and gives `{move(x, y), end(x, y, moved), cancel()}`.
 * `zoom(factor, x, y)` hears of pinches, and of the wheel if Ctrl is down or `wheel` is true.
 */
export function gestures(node, surface, { begin, zoom, wheel }) {
  const pointers = new Map();
  let drag = null;
  const apart = () => {
    const [[x0, y0], [x1, y1]] = pointers.values();
    return [Math.hypot(x1 - x0, y1 - y0) || 1, (x0 + x1) / 2, (y0 + y1) / 2];
  };
  node.addEventListener("pointerdown", (event) => {
    if (event.button || pointers.size > 1) return;
    node.setPointerCapture(event.pointerId);
    const from = surface.at(event);
    pointers.set(event.pointerId, from);
    drag?.cancel?.();
    drag = pointers.size === 1 ? { from, moved: false, ...begin(...from, event) } : null;
  });
  node.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = pointers.size === 2 && apart();
    const [x, y] = surface.at(event);
    pointers.set(event.pointerId, [x, y]);
    if (before) {
      const [distance, ...middle] = apart();
      zoom(distance / before[0], ...middle);
    } else if (drag) {
      drag.moved ||= Math.hypot(x - drag.from[0], y - drag.from[1]) > SLOP_PX;
      if (drag.moved) drag.move?.(x, y);
    }
  });
  for (const name of ["pointerup", "pointercancel"]) {
    node.addEventListener(name, (event) => {
      if (!pointers.delete(event.pointerId)) return;
      if (name === "pointerup") drag?.end?.(...surface.at(event), drag.moved);
      else drag?.cancel?.();
      drag = null;
    });
  }
  const onWheel = (event) => {
    if (!wheel && !event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoom(Math.exp(-Math.max(Math.min(pixels, 60), -60) / 180), ...surface.at(event));
  };
  node.addEventListener("wheel", onWheel, { passive: false });
}

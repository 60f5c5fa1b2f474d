// A scene as a map. Places are shares of its height and width, from 0 to 1, as [down, across].
class Viewer {
  static SPACING = 38; // screen pixels between marks
  static LARGEST_PIXEL = 12;

  constructor(section) {
    this.model = JSON.parse(section.querySelector("script").textContent);
    for (const name of ["scene", "window", "world", "detail", "marks", "ticks", "place", "tools"]) {
      this[name] = section.querySelector(`.${name}`);
    }
    Object.assign(this, { section, zoom: 1, centre: [0.5, 0.5], chosen: 0, isListed: () => true, parts: new Map() });
    section.classList.add("live");
    this.tools.hidden = false;
    this.listenToPointers();
    this.listenToKeys();
    section.addEventListener("change", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(this.window);
    this.draw();
  }

  get box() {
    return [this.window.clientHeight, this.window.clientWidth];
  }

  get size() {
    const height = Math.min(this.box[0], this.box[1] / this.model.ratio) * this.zoom;
    return [height, height * this.model.ratio];
  }

  get origin() {
    const [box, size] = [this.box, this.size];
    return this.centre.map((share, axis) => box[axis] / 2 - share * size[axis]);
  }

  // How many times the scene must be enlarged for its finest pixels to be so large.
  zoomFor(pixel) {
    const widest = Math.min(...this.size.map((side, axis) => side / this.zoom / this.model.shape[axis]));
    return Math.max((pixel * this.model.finer) / widest, 1);
  }

  shareAt(event) {
    const [frame, origin, size] = [this.window.getBoundingClientRect(), this.origin, this.size];
    return [event.clientY - frame.top, event.clientX - frame.left].map((at, axis) => (at - origin[axis]) / size[axis]);
  }

  zoomBy(factor, about = this.centre) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), this.zoomFor(Viewer.LARGEST_PIXEL));
    this.centre = this.centre.map((share, axis) => about[axis] + ((share - about[axis]) * this.zoom) / zoom);
    this.zoom = zoom;
    this.draw();
  }

  moveBy(...pixels) {
    this.centre = this.centre.map((share, axis) => share + pixels[axis] / this.size[axis]);
    this.draw();
  }

  showShip(number) {
    const ship = this.model.marks.ships?.[number - 1];
    if (!ship) return;
    this.chosen = number;
    this.centre = this.model.shape.map((count, axis) => (ship[axis] + 0.5) / count);
    this.zoom = Math.max(this.zoom, this.zoomFor(2));
    this.draw();
    this.tellPlace(this.model.shape.map((count, axis) => (ship[axis] + 0.5) / count));
  }

  listenToPointers() {
    const down = new Map();
    const apart = () => Math.hypot(...["clientX", "clientY"].map((key) => [...down.values()].reduce((d, e) => e[key] - d, 0)));
    this.window.addEventListener("pointerdown", (event) => {
      if (event.target.closest("a")) return;
      down.set(event.pointerId, event);
      this.window.setPointerCapture(event.pointerId);
      this.tellPlace(this.shareAt(event));
    });
    this.window.addEventListener("pointermove", (event) => {
      const last = down.get(event.pointerId);
      if (last) {
        const before = apart();
        down.set(event.pointerId, event);
        this.moveBy((last.clientY - event.clientY) / down.size, (last.clientX - event.clientX) / down.size);
        if (down.size === 2 && before) this.zoomBy(apart() / before, this.shareAt(event));
      }
      this.tellPlace(this.shareAt(event));
    });
    for (const name of ["pointerup", "pointercancel"]) {
      this.window.addEventListener(name, (event) => down.delete(event.pointerId));
    }
    this.window.addEventListener("dblclick", (event) => this.zoomBy(2, this.shareAt(event)));
    const onWheel = (event) => {
      if (event.deltaY > 0 && this.zoom === 1) return; // the page scrolls on
      event.preventDefault();
      this.zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 8 : 240)), this.shareAt(event));
    };
    this.window.addEventListener("wheel", onWheel, { passive: false });
    this.tools.addEventListener("click", ({ target }) => target.dataset.zoom && this.zoomBy(Number(target.dataset.zoom)));
  }

  listenToKeys() {
    const step = (by) => document.dispatchEvent(new CustomEvent("step", { detail: by }));
    const actions = {
      ArrowUp: () => this.moveBy(-80, 0),
      ArrowDown: () => this.moveBy(80, 0),
      ArrowLeft: () => this.moveBy(0, -80),
      ArrowRight: () => this.moveBy(0, 80),
      "+": () => this.zoomBy(2),
      "=": () => this.zoomBy(2),
      "-": () => this.zoomBy(0.5),
      0: () => this.zoomBy(0),
      n: () => step(1),
      p: () => step(-1),
    };
    this.scene.addEventListener("keydown", (event) => {
      if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.scene.focus(); // a mark that had the focus is drawn anew
      this.tellPlace(this.centre);
      actions[event.key]();
    });
  }

  isOn(layer) {
    return this.section.querySelector(`[data-layer="${layer}"]`)?.checked;
  }

  draw() {
    const [box, size] = [this.box, this.size];
    this.centre = this.centre.map((share, axis) => {
      const half = Math.min(box[axis] / size[axis] / 2, 0.5);
      return Math.min(Math.max(share, half), 1 - half);
    });
    const origin = this.origin;
    const [top, left, height, width] = [...origin, ...size].map((pixels) => `${pixels}px`);
    Object.assign(this.world.style, { top, left, height, width });
    this.scene.dataset.zoom = this.zoom;
    for (const layer of this.world.querySelectorAll("[data-of]")) layer.hidden = !this.isOn(layer.dataset.of);
    const steps = size.map((side, axis) => side / this.model.shape[axis]);
    const onScreen = (place) => [0, 1].map((axis) => origin[axis] + place[axis] * steps[axis]);
    this.drawDetail(onScreen, steps, box);
    this.drawMarks(onScreen, box);
    this.drawTicks(origin, size, box);
  }

  // Only what is in sight is in the page, and so decoded.
  drawDetail(onScreen, steps, box) {
    const isSeen = (part) => {
      return onScreen(part).every((at, axis) => at < box[axis] && at + part[2 + axis] * steps[axis] > 0);
    };
    const isLarge = (part) => Math.max(part[2] * steps[0], part[3] * steps[1]) > 40;
    const wanted = new Set([
      ...(this.zoom > 1.3 ? this.model.tiles.filter(isSeen) : []),
      ...(this.zoom >= this.zoomFor(0.5) ? this.model.patches.filter((part) => isSeen(part) && isLarge(part)) : []),
    ]);
    for (const [part, picture] of this.parts) {
      if (!wanted.has(part) && this.parts.delete(part)) picture.remove();
    }
    for (const part of wanted) {
      if (this.parts.has(part)) continue;
      const picture = Object.assign(new Image(), { src: part[4], alt: "", draggable: false });
      const [top, left, height, width] = part.slice(0, 4).map((at, index) => `${(100 * at) / this.model.shape[index % 2]}%`);
      Object.assign(picture.style, { top, left, height, width });
      picture.className = this.model.tiles.includes(part) ? "tile" : "patch";
      this.parts.set(part, this.detail.appendChild(picture));
    }
  }

  // The chosen ship comes first, and then the strongest. A mark gives way to any earlier one that is too near.
  drawMarks(onScreen, box) {
    const [taken, shown, spacing] = [new Map(), [], Viewer.SPACING * (this.zoom >= this.zoomFor(2) ? 0.3 : 1.6)];
    const add = (kind, [row, column, title], number) => {
      const at = onScreen([row + 0.5, column + 0.5]);
      if (at.some((pixels, axis) => pixels < 0 || pixels > box[axis])) return;
      const cell = at.map((pixels) => Math.floor(pixels / spacing));
      const near = [-1, 0, 1].flatMap((down) => [-1, 0, 1].map((across) => taken.get(`${cell[0] + down},${cell[1] + across}`)));
      if (near.some((other) => other && Math.hypot(other[0] - at[0], other[1] - at[1]) < spacing * crowding)) return;
      taken.set(`${cell}`, at);
      const mark = document.createElement(number ? "a" : "span");
      Object.assign(mark, { className: `mark ${kind}`, title });
      Object.assign(mark.style, { top: `${at[0]}px`, left: `${at[1]}px` });
      if (number) {
        Object.assign(mark, { href: `#ship${number}`, tabIndex: -1, innerHTML: `<b>${number}</b>` });
        mark.classList.toggle("current", number === this.chosen);
      }
      shown.push(mark);
    };
    const { ships = [], ghosts = [], rejected = [] } = this.model.marks;
    const crowding = ships.length > 40 ? 1 : 0.15;
    if (this.isOn("ships")) {
      if (this.chosen) add("", ships[this.chosen - 1], this.chosen);
      ships.forEach((ship, index) => index + 1 !== this.chosen && this.isListed(index + 1) && add("", ship, index + 1));
    }
    if (this.isOn("ghosts")) for (const ghost of ghosts) add("ghost", ghost);
    if (this.isOn("rejected")) for (const entry of rejected) add("rejected", entry);
    this.marks.replaceChildren(...shown);
  }

  drawTicks(origin, size, box) {
    const labels = this.model.axes.flatMap((values, axis) => {
      const ends = [0, box[axis]].map((at) => Math.min(Math.max((at - origin[axis]) / size[axis], 0), 1));
      const [first, last] = ends.map((share) => between(values, share));
      const span = ((last - first) * (axis ? 70 : 45)) / ((ends[1] - ends[0]) * size[axis]);
      if (!(span > 0)) return [];
      const decade = 10 ** Math.floor(Math.log10(span));
      const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= span);
      return Array.from({ length: Math.floor(last / step) - Math.ceil(first / step) + 1 }, (_, index) => {
        const [value, side] = [(Math.ceil(first / step) + index) * step, axis ? "left" : "top"];
        const below = Math.min(Math.max(values.findLastIndex((own) => own <= value), 0), values.length - 2);
        const share = (below + (value - values[below]) / (values[below + 1] - values[below])) / (values.length - 1);
        const label = Object.assign(document.createElement("span"), { className: side });
        label.textContent = value.toFixed(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
        label.style[side] = `${origin[axis] + share * size[axis]}px`;
        return label;
      });
    });
    this.ticks.replaceChildren(...labels);
  }

  tellPlace(shares) {
    const { shape, axes, units, degrees } = this.model;
    const [row, column] = shares.map((share, axis) => Math.floor(share * shape[axis]));
    const words = [`row ${row}, column ${column}`];
    if (units[0]) words.push(axes.map((values, axis) => `${between(values, shares[axis]).toFixed(3)} ${units[axis]}`).join(", "));
    if (degrees) {
      const [north, east] = degrees.map((grid) => between(grid.map((line) => between(line, shares[1])), shares[0]));
      const wrapped = ((east + 540) % 360) - 180;
      words.push(`${Math.abs(north).toFixed(4)}\u00b0${north < 0 ? "S" : "N"} ${Math.abs(wrapped).toFixed(4)}\u00b0${wrapped < 0 ? "W" : "E"}`);
    }
    this.place.value = shares.every((share) => share >= 0 && share < 1) ? words.join(" \u00b7 ") : "";
  }
}

// For values at even steps from a share of 0 to one of 1.
function between(values, share) {
  const place = share * (values.length - 1);
  const below = Math.min(Math.max(Math.floor(place), 0), values.length - 2);
  return values[below] + (place - below) * (values[below + 1] - values[below]);
}

const viewers = [...document.querySelectorAll(".viewer")].map((section) => new Viewer(section));

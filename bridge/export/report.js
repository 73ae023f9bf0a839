"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("map");
const context = canvas.getContext("2d");
const view = { x: 0, z: 0, scale: 1 };
const DARK = [214, 51, 108];
const RAMP = [[90, 74, 36], [201, 143, 28], [255, 233, 163]];
const MOST_BUTTONS = 200;
let lights = new Int32Array(0);
let selected = null;
let bounds = null;
let frame = 0;

// Text from the world only ever goes through textContent.
function add(parent, tag, text) {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

async function unpack(text) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

const colours = new Uint32Array(Uint8Array.from(Array.from({ length: 16 }, (_, level) => {
  if (level < data.minLight) return [...DARK, 255];
  const place = (2 * (level - data.minLight)) / (16 - data.minLight);
  const [from, to] = RAMP.slice(Math.floor(place));
  return [...from.map((value, i) => value + (to[i] - value) * (place % 1)), 255];
}).flat()).buffer);

function slice() {
  const top = byId("height").valueAsNumber;
  return { top, bottom: top - Number(byId("depth").value), shift: byId("when").value === "before" ? 4 : 0 };
}

// Calls `visit` with the shown floors of a tile, lowest first.
function eachFloor(tile, { top, bottom }, visit) {
  for (let i = 0; i < tile.count && tile.ys[i] <= top; i++) if (tile.ys[i] >= bottom) visit(i);
}

function picture(tile, shown) {
  const key = JSON.stringify(shown);
  if (tile.key !== key) {
    const image = new ImageData(tile.width, tile.depth);
    const pixels = new Uint32Array(image.data.buffer);
    eachFloor(tile, shown, (i) => {
      const pixel = tile.zs[i] * tile.width + tile.xs[i];
      // A dark floor shows through the lit ones above it.
      if (pixels[pixel] !== colours[0]) pixels[pixel] = colours[(tile.levels[i] >> shown.shift) & 15];
    });
    tile.canvas ??= Object.assign(document.createElement("canvas"), { width: tile.width, height: tile.depth });
    tile.canvas.getContext("2d").putImageData(image, 0, 0);
    tile.key = key;
  }
  return tile.canvas;
}

const screenX = (x) => (x - view.x) * view.scale + canvas.clientWidth / 2;
const screenY = (z) => (z - view.z) * view.scale + canvas.clientHeight / 2;
const worldAt = (event) => ({
  x: view.x + (event.offsetX - canvas.clientWidth / 2) / view.scale,
  z: view.z + (event.offsetY - canvas.clientHeight / 2) / view.scale,
});

function eachLight({ top, bottom, shift }, visit) {
  for (let i = 0; i < lights.length && !shift; i += 4) {
    if (lights[i + 1] <= top && lights[i + 1] >= bottom) visit(lights[i], lights[i + 1], lights[i + 2], lights[i + 3]);
  }
}

function draw() {
  frame = 0;
  const [width, height, shown] = [canvas.clientWidth, canvas.clientHeight, slice()];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.imageSmoothingEnabled = view.scale < 1;
  for (const tile of data.tiles) {
    const [left, top] = [screenX(tile.x), screenY(tile.z)].map(Math.round);
    const [right, bottom] = [screenX(tile.x + tile.width), screenY(tile.z + tile.depth)].map(Math.round);
    if (right < 0 || bottom < 0 || left > width || top > height) continue;
    context.drawImage(picture(tile, shown), left, top, right - left || 1, bottom - top || 1);
  }
  const radius = Math.min(8, Math.max(0.4, view.scale * 0.6));
  const [middleX, middleY] = [screenX(0.5), screenY(0.5)];
  let count = 0;
  context.fillStyle = "#fff";
  eachLight(shown, (x, _, z) => {
    const [left, top] = [middleX + x * view.scale, middleY + z * view.scale];
    if (left < -9 || top < -9 || left > width + 9 || top > height + 9) return;
    count++;
    if (radius < 2) return context.fillRect(left - radius, top - radius, 2 * radius, 2 * radius);
    context.beginPath();
    context.arc(left, top, radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  });
  context.lineWidth = 2;
  context.strokeStyle = "#4dabf7";
  for (const [x, y, z] of data.spawners) {
    if (y <= shown.top && y >= shown.bottom) context.strokeRect(screenX(x + 0.5) - 4, screenY(z + 0.5) - 4, 8, 8);
  }
  if (selected) {
    context.strokeStyle = "#69db7c";
    context.beginPath();
    context.arc(screenX(selected[0] + 0.5), screenY(selected[2] + 0.5), radius + 6, 0, 2 * Math.PI);
    context.stroke();
  }
  byId("height-value").textContent = shown.top;
  byId("status").textContent = `${count.toLocaleString("en")} lights in view, ${view.scale.toPrecision(3)} px a block`;
}

function redraw() {
  frame ||= requestAnimationFrame(draw);
}

function select(position, text) {
  selected = position;
  const [x, y, z] = position;
  const prefix = data.tpPrefix ?? `/execute in ${data.dimension} run tp @s`;
  byId("selection").className = "";
  byId("selection").textContent = `${x} ${y} ${z}: ${text}`;
  byId("command").value = `${data.dimension === "minecraft:overworld" ? "/tp @s" : prefix} ${x + 0.5} ${y} ${z + 0.5}`;
  byId("teleport").hidden = false;
  redraw();
}

function describeFloor(tile, i) {
  const [before, after] = [tile.levels[i] >> 4, tile.levels[i] & 15];
  const levels = data.isPlan ? `light ${before} before and ${after} after` : `light ${before}`;
  const position = [tile.x + tile.xs[i], tile.ys[i], tile.z + tile.zs[i]];
  return [position, tile.reasons[i] ? `dark floor, ${levels}: ${data.reasons[tile.reasons[i]]}` : `floor, ${levels}`];
}

function pick(point) {
  const shown = slice();
  let found = null;
  let nearest = Math.max(0.6, 7 / view.scale);
  eachLight(shown, (x, y, z, side) => {
    const distance = Math.hypot(x + 0.5 - point.x, z + 0.5 - point.z) - y * 1e-6;
    if (distance > nearest) return;
    const support = { down: "the floor", up: "the ceiling" }[data.sides[side]] ?? `the wall to the ${data.sides[side]}`;
    [nearest, found] = [distance, [[x, y, z], `${data.block} on ${support}`]];
  });
  for (const tile of found ? [] : data.tiles) {
    const [x, z] = [Math.floor(point.x) - tile.x, Math.floor(point.z) - tile.z];
    if (x < 0 || z < 0 || x >= tile.width || z >= tile.depth) continue;
    let best = -1;
    eachFloor(tile, shown, (i) => {
      if (tile.xs[i] === x && tile.zs[i] === z && (best < 0 || tile.reasons[i] || !tile.reasons[best])) best = i;
    });
    if (best >= 0) found = describeFloor(tile, best);
  }
  if (found) select(...found);
}

function zoom(factor, around = view) {
  const scale = Math.min(64, Math.max(1e-5, view.scale * factor));
  const [x, z] = [around.x, around.z];
  view.x = x + ((view.x - x) * view.scale) / scale;
  view.z = z + ((view.z - z) * view.scale) / scale;
  view.scale = scale;
  redraw();
}

function fit() {
  view.x = (bounds.low[0] + bounds.high[0] + 1) / 2;
  view.z = (bounds.low[2] + bounds.high[2] + 1) / 2;
  const [width, depth] = [0, 2].map((axis) => bounds.high[axis] - bounds.low[axis] + 9);
  view.scale = Math.min(canvas.clientWidth / width, canvas.clientHeight / depth);
  redraw();
}

function addShortcut(list, position, text) {
  if (list.childElementCount >= MOST_BUTTONS) return;
  list.parentElement.hidden = false;
  add(list, "button", position.join(" ")).onclick = () => {
    Object.assign(view, { x: position[0] + 0.5, z: position[2] + 0.5, scale: 12 });
    byId("height").value = position[1] + 3;
    select(position, text);
  };
}

function listen() {
  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { ...worldAt(event), left: event.offsetX, top: event.offsetY, moved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const point = worldAt(event);
    byId("hover").textContent = `x ${Math.floor(point.x)}, z ${Math.floor(point.z)}`;
    if (!drag || !(drag.moved ||= Math.hypot(event.offsetX - drag.left, event.offsetY - drag.top) > 3)) return;
    view.x += drag.x - point.x;
    view.z += drag.z - point.z;
    redraw();
  };
  canvas.onpointerup = (event) => {
    if (drag && !drag.moved) pick(worldAt(event));
    drag = null;
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, worldAt(event));
  }, { passive: false });
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!step) return;
    view.x += (60 * step[0]) / view.scale;
    view.z += (60 * step[1]) / view.scale;
    redraw();
  };
  byId("zoom-in").onclick = () => zoom(1.6);
  byId("zoom-out").onclick = () => zoom(1 / 1.6);
  byId("fit").onclick = fit;
  byId("copy").onclick = () => {
    byId("command").select();
    navigator.clipboard?.writeText(byId("command").value).catch(() => {});
  };
  for (const id of ["when", "height", "depth"]) byId(id).oninput = redraw;
  addEventListener("resize", redraw);
}

function include(...position) {
  bounds ??= { low: [...position], high: [...position] };
  for (let axis = 0; axis < 3; axis++) {
    bounds.low[axis] = Math.min(bounds.low[axis], position[axis]);
    bounds.high[axis] = Math.max(bounds.high[axis], position[axis]);
  }
}

async function loadTile(tile) {
  const [buffer, n] = [await unpack(tile.data), tile.count];
  Object.assign(tile, {
    data: null,
    xs: new Uint16Array(buffer, 0, n),
    ys: new Int16Array(buffer, 2 * n, n),
    zs: new Uint16Array(buffer, 4 * n, n),
    levels: new Uint8Array(buffer, 6 * n, n),
    reasons: new Uint8Array(buffer, 7 * n, n),
  });
  include(tile.x, tile.ys[0], tile.z);
  include(tile.x + tile.width - 1, tile.ys[n - 1], tile.z + tile.depth - 1);
}

function listDarkSpots() {
  const [list, seen] = [byId("dark-spots"), new Set()];
  for (const tile of data.tiles) {
    for (let i = 0; i < tile.count && list.childElementCount < MOST_BUTTONS; i++) {
      if (!tile.reasons[i]) continue;
      const [position, text] = describeFloor(tile, i);
      const section = position.map((value) => value >> 4).join();
      if (!seen.has(section)) addShortcut(list, position, text);
      seen.add(section);
    }
  }
}

async function start() {
  document.title = `${data.world} · cavelight`;
  byId("world").textContent = data.world;
  byId("dimension").textContent = data.dimension;
  for (const [name, text] of data.facts) {
    add(byId("facts"), "dt", name);
    add(byId("facts"), "dd", text);
  }
  if (!data.isPlan) byId("when-label").style.display = "none";
  lights = new Int32Array(await unpack(data.lights));
  for (let i = 0; i < lights.length; i += 4) include(lights[i], lights[i + 1], lights[i + 2]);
  await Promise.all(data.tiles.map(loadTile));
  if (!bounds) include(0, 0, 0);
  Object.assign(byId("height"), { min: bounds.low[1], max: bounds.high[1], value: bounds.high[1] });
  for (const position of data.spawners) addShortcut(byId("spawners"), position, "spawner");
  if (data.isPlan) listDarkSpots();
  listen();
  fit();
}

start();

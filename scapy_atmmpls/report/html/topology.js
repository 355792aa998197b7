
// The map of a simulation, with the labels of one FEC drawn on it.
class TopologyView {
  static GAP = 100; // pixels between two boxes

  constructor(topology, onChoose) {
    this.topology = topology;
    this.onChoose = onChoose;
    this.halves = topology.nodes.map((node) => Math.max(36, shortened(node.name).length * 4.2 + 6)); // of each box's width
    this.margin = Math.max(...this.halves) + 34;
    this.points = layout(topology.nodes.length, topology.wires).map(({ x, y }) => ({
      x: this.margin + x * (TopologyView.GAP + 2 * Math.max(...this.halves)),
      y: 45 + y * TopologyView.GAP,
    }));
    const pairs = new Map();
    for (const wire of topology.wires) {
      const key = [...wire.ends].sort().join();
      pairs.set(key, [...(pairs.get(key) ?? []), wire]);
    }
    for (const parallel of pairs.values()) {
      parallel.forEach((wire, index) => (wire.bend = (index - (parallel.length - 1) / 2) * 70));
    }
    fill(byId("fec"), topology.fecs.map((fec, index) => new Option(fec.name, index)));
    byId("fec").onchange = () => this.chooseFEC();
    byId("ingress").onchange = () => this.chooseIngress();
    byId("enlarge").onchange = () => this.centre();
    byId("topology").hidden = false;
    this.chooseFEC();
  }

  // The nodes from left to right.
  get order() {
    const indexes = [...this.points.keys()].sort((a, b) => this.points[a].x - this.points[b].x);
    return indexes.map((index) => this.topology.nodes[index].name);
  }

  chooseFEC() {
    this.fec = this.topology.fecs[byId("fec").value] ?? { filter: "", hops: [], loops: [] };
    const heads = new Set(this.fec.hops.filter((hop) => hop.in === null).map((hop) => hop.node));
    const options = [...heads].map((index) => new Option(this.topology.nodes[index].name, index));
    fill(byId("ingress"), [new Option("every ingress", ""), ...options]);
    this.chooseIngress();
  }

  chooseIngress() {
    const path = [...this.draw()].map((index) => this.topology.nodes[index].name);
    this.onChoose(this.fec.filter, byId("ingress").value === "" ? undefined : path);
    this.centre();
  }

  // Where the map is too large for its pane, bring the middle of what is drawn on it into view.
  centre() {
    const pane = byId("map");
    const boxes = [...pane.querySelectorAll(".on, .loop")].map((node) => node.getBoundingClientRect());
    if (!boxes.length) return;
    const middle = (low, high) => (Math.min(...boxes.map((b) => b[low])) + Math.max(...boxes.map((b) => b[high]))) / 2;
    const view = pane.getBoundingClientRect();
    pane.scrollBy(middle("left", "right") - (view.left + view.right) / 2, middle("top", "bottom") - (view.top + view.bottom) / 2);
  }

  // From one ingress, each hop is the one whose incoming label is the label just sent.
  hops() {
    const { hops } = this.fec;
    if (byId("ingress").value === "") return hops;
    const path = new Set();
    let hop = hops.find((each) => each.in === null && each.node === Number(byId("ingress").value));
    while (hop && !path.has(hop)) {
      path.add(hop);
      hop = hops[hop.next];
    }
    return [...path];
  }

  // Returns the nodes that the labels pass through.
  draw() {
    const { nodes, wires } = this.topology;
    const arrows = new Map(); // by wire and direction
    const on = new Set();
    for (const hop of this.hops()) {
      let from = hop.node;
      for (const index of hop.wires) {
        const key = `${index} ${from}`;
        if (!arrows.has(key)) arrows.set(key, { wire: wires[index], from, labels: new Set(), count: hop.count });
        if (from === hop.node) arrows.get(key).labels.add(hop.label);
        on.add(from);
        from = wires[index].ends.find((end) => end !== from);
        on.add(from);
      }
    }
    const width = Math.max(...this.points.map((point) => point.x)) + this.margin;
    const height = Math.max(...this.points.map((point) => point.y)) + 45;
    const head = svg("marker", { id: "head", viewBox: "0 0 8 8", refX: 6, refY: 4, markerWidth: 4, markerHeight: 4,
      orient: "auto" }, svg("path", { d: "M0 0L8 4L0 8z" }));
    const picture = svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img" }, head);
    picture.style.setProperty("--width", `${width}px`);
    for (const wire of wires) {
      const kind = `wire${wire.cells ? " cells" : ""}${wire.down ? " down" : ""}`;
      picture.append(svg("path", { class: kind, d: this.curve(wire, wire.ends[0]).d }, svg("title", {}, wire.name)));
    }
    for (const arrow of arrows.values()) picture.append(...this.arrow(arrow, arrows));
    nodes.forEach((node, index) => {
      const { x, y } = this.points[index];
      const half = this.halves[index];
      const loop = this.fec.loops.includes(index);
      picture.append(svg("g", { class: loop ? "loop" : on.has(index) ? "on" : "", transform: `translate(${x} ${y})` },
        svg("title", {}, `${node.name} ${node.address}${loop ? " detected a loop" : ""}`),
        svg("rect", { x: -half, y: -19, width: 2 * half, height: 38, rx: node.kind.includes("host") ? 19 : 5 }),
        svg("text", { class: "name", y: -2 }, shortened(node.name)),
        svg("text", { class: "kind", y: 12 }, node.kind)));
    });
    picture.append(...picture.querySelectorAll(".label")); // above any box that is in their way
    byId("map").replaceChildren(picture);
    return on;
  }

  arrow({ wire, from, labels, count }, arrows) {
    const { d, x, y, steep } = this.curve(wire, from);
    const line = svg("path", { class: "hop", d });
    if (!labels.size) return [line];
    const all = [...labels];
    const text = all.length > 2 ? `${all[0]} +${all.length - 1}` : all.join(" ");
    // Where labels go both ways on one wire, as in a loop, each way has its own side.
    const other = wire.ends.find((end) => end !== from);
    const twoWay = arrows.has(`${this.topology.wires.indexOf(wire)} ${other}`);
    const [above, below] = !twoWay ? [-9, 18] : from < other ? [-22, -9] : [18, 31];
    const beside = twoWay && from < other ? -1 : 1;
    const at = (dy, dyBeside) => (steep
      ? { class: "label", x: x + beside * 16, y: y + dyBeside, "text-anchor": beside < 0 ? "end" : "start" }
      : { class: "label", x, y: y + dy });
    return [line,
      svg("text", at(above, -2), text, svg("title", {}, all.join(" "))),
      svg("text", at(below, 11), `hops=${count || "unknown"}`)];
  }

  // A wire from one of its ends, between the edges of the two boxes; and its middle.
  curve(wire, from) {
    const ends = [from, wire.ends.find((end) => end !== from)];
    const [a, b] = ends.map((index) => this.points[index]);
    const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
    const [dx, dy] = [(b.x - a.x) / length, (b.y - a.y) / length];
    const [near, far] = ends.map((end) => Math.min((this.halves[end] + 2) / Math.abs(dx), 21 / Math.abs(dy)));
    const bend = from === Math.min(...wire.ends) ? wire.bend : -wire.bend;
    const [x, y] = [(a.x + b.x) / 2 - dy * bend / 2, (a.y + b.y) / 2 + dx * bend / 2];
    const control = `${x - dy * bend / 2} ${y + dx * bend / 2}`;
    const d = `M${a.x + dx * near} ${a.y + dy * near}Q${control} ${b.x - dx * far} ${b.y - dy * far}`;
    return { d, x, y, steep: Math.abs(dy) > 0.6 };
  }
}

const shortened = (name) => (name.length > 20 ? `${name.slice(0, 19)}…` : name);

// Stress majorisation: move each node to where its distances to the others best match their distances in hops.
function layout(count, wires) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const { ends: [a, b] } of wires) neighbours[a].push(b), neighbours[b].push(a);
  const hops = neighbours.map((_, start) => {
    const distance = new Array(count).fill(0);
    const seen = new Set([start]);
    for (const node of seen) {
      for (const next of neighbours[node]) if (!seen.has(next)) seen.add(next), (distance[next] = distance[node] + 1);
    }
    return distance.map((value, node) => (seen.has(node) ? value : 3));
  });
  const farthest = (from) => hops[from].indexOf(Math.max(...hops[from]));
  const left = Math.min(farthest(0), farthest(farthest(0)));
  const filled = [];
  const points = hops[left].map((x) => ({ x, y: (filled[x] = (filled[x] ?? -1) + 1) }));
  for (const point of points) point.y -= filled[point.x] / 2;
  for (let round = 0; round < Math.min(200, 4e7 / count ** 2); round++) {
    points.forEach((point, i) => {
      let [x, y, total] = [0, 0, 0];
      points.forEach((other, j) => {
        if (i === j) return;
        const weight = hops[i][j] ** -2;
        const stretch = hops[i][j] / (Math.hypot(point.x - other.x, point.y - other.y) || 1);
        x += weight * (other.x + stretch * (point.x - other.x));
        y += weight * (other.y + stretch * (point.y - other.y));
        total += weight;
      });
      if (total) Object.assign(point, { x: x / total, y: y / total });
    });
  }
  // Turn the map so that its longest axis lies flat.
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / count;
  const [cx, cy] = [mean((p) => p.x), mean((p) => p.y)];
  const turn = Math.atan2(2 * mean((p) => (p.x - cx) * (p.y - cy)), mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
  for (const p of points) Object.assign(p, { x: p.x * cos + p.y * sin, y: p.y * cos - p.x * sin });
  const [x0, y0] = ["x", "y"].map((axis) => Math.min(...points.map((point) => point[axis])));
  return points.map(({ x, y }) => ({ x: x - x0, y: y - y0 }));
}

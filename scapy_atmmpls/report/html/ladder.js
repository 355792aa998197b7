
// The ladder diagram. Only the rungs in view are in the document, so their number does not matter.
class LadderView {
  static RUNG = 30;
  static MARGIN = 150;
  static LETTER = 7.3; // pixels
  static STAMP = 95;

  constructor(onChoose) {
    this.pane = byId("ladder");
    this.onChoose = onChoose;
    this.shown = [];
    this.pane.onscroll = () => this.draw();
    this.pane.onkeydown = (event) => this.step(event);
    for (const control of document.querySelectorAll("#signalling input")) control.oninput = () => this.refresh();
    new ResizeObserver(() => this.arrange()).observe(this.pane);
  }

  show(ladder) {
    if (ladder === this.ladder) return;
    this.ladder = ladder;
    this.order = laneOrder(ladder.rungs, ladder.lanes);
    const routine = document.querySelector("[value=routine]");
    if (ladder.rungs.length && ladder.rungs.every((rung) => rung.topic === "routine")) routine.checked = true;
    this.refresh();
  }

  // `path` names the only routers to show, in their order.
  filter(words, path) {
    byId("filter").value = words;
    this.path = path;
    if (this.ladder) this.refresh();
  }

  refresh() {
    const topics = new Set([...document.querySelectorAll("[name=topic]:checked")].map((box) => box.value));
    const words = byId("filter").value.toLowerCase().split(/\s+/).filter(Boolean).map(wordStart);
    const matches = (rung) => {
      rung.haystack ??= [rung.from, rung.to, rung.fields.vc, rung.fields.fec, rung.text].join(" ").toLowerCase();
      const onPath = !this.path || (this.path.includes(rung.from) && this.path.includes(rung.to));
      return onPath && words.every((word) => word.test(rung.haystack));
    };
    const { rungs, leftOut } = this.ladder;
    this.shown = rungs.filter((rung) => (rung.tone || topics.has(rung.topic)) && matches(rung));
    const more = leftOut ? `; ${leftOut} more did not fit in this page` : "";
    byId("count").textContent = `${this.shown.length} of ${rungs.length} shown${this.path ? ", on one path" : ""}${more}`;
    this.pane.scrollTop = 0;
    this.arrange();
  }

  arrange() {
    const { MARGIN, RUNG } = LadderView;
    const used = new Set(this.shown.flatMap((rung) => [rung.from, rung.to]));
    const lanes = (this.path ?? this.order).filter((name) => used.has(name));
    const widest = lanes.reduce((most, name) => Math.max(most, Math.min(200, name.length * 9 + 26)), 110);
    const spread = (this.pane.clientWidth - MARGIN - widest / 2 - 30) / Math.max(1, lanes.length - 1);
    const gap = Math.min(640, Math.max(widest, spread));
    this.x = new Map(lanes.map((name, index) => [name, MARGIN + index * gap]));
    this.width = Math.max(this.pane.clientWidth, MARGIN + (lanes.length - 1) * gap + widest / 2);
    fill(placed(byId("lanes"), { width: this.width }), lanes.map((name) =>
      placed(html("span", "lane", name), { left: this.x.get(name) })));
    placed(byId("rungs"), { width: this.width, height: this.shown.length * RUNG });
    this.draw();
  }

  draw() {
    const { RUNG } = LadderView;
    const first = Math.max(0, Math.floor(this.pane.scrollTop / RUNG) - 5);
    const inView = this.shown.slice(first, first + this.pane.clientHeight / RUNG + 10);
    const lifelines = [...this.x.values()].map((left) => placed(html("div", "lifeline"), { left }));
    const rungs = inView.map((rung, index) => placed(this.element(rung), { top: (first + index) * RUNG }));
    fill(byId("rungs"), [...lifelines, ...rungs]);
  }

  element(rung) {
    const [from, to] = [this.x.get(rung.from), this.x.get(rung.to)];
    const { LETTER, STAMP } = LadderView;
    const { scrollLeft, clientWidth } = this.pane;
    const [left, viewStart, viewEnd] = [Math.min(from, to), scrollLeft + STAMP, scrollLeft + clientWidth];
    const ends = (left < viewStart || Math.max(from, to) > viewEnd) && `${rung.from} → ${rung.to}:`;
    const circuit = rung.topic === "data" && rung.fields.vc;
    const text = [rung.tone && "⚠", ends, circuit, rung.text].filter(Boolean).join(" ");
    // Words start at their arrow, or as near to it as keeps them in view.
    const start = Math.max(viewStart, Math.min(left + 10, viewEnd - text.length * LETTER - 8));
    const element = html("div", `rung ${rung.tone || rung.topic}${rung === this.chosen ? " chosen" : ""}`,
      placed(html("span", "stamp", rung.time.toFixed(6)), { left: scrollLeft + 10 }),
      placed(html("span", to < from ? "arrow back" : "arrow"), { left, width: Math.abs(to - from) || 30 }),
      placed(html("span", "words", text), { left: start, maxWidth: viewEnd - start }));
    element.onclick = () => this.choose(rung);
    return element;
  }

  choose(rung) {
    if (!this.shown.includes(rung)) this.filter("");
    const { pane } = this;
    const top = this.shown.indexOf(rung) * LadderView.RUNG;
    const left = Math.min(this.x.get(rung.from), this.x.get(rung.to));
    if (top < pane.scrollTop || top > pane.scrollTop + pane.clientHeight - 62) pane.scrollTop = top - pane.clientHeight / 2;
    if (left < pane.scrollLeft || left > pane.scrollLeft + pane.clientWidth - 170) pane.scrollLeft = left - 150;
    this.chosen = rung;
    this.draw();
    this.onChoose(rung);
  }

  step(event) {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const next = by && this.shown[this.shown.indexOf(this.chosen) + by];
    if (!next) return;
    event.preventDefault();
    this.choose(next);
  }
}

// 10.1.1.0/24 is not to be found in 110.1.1.0/24, nor 1/40 in 11/40.
function wordStart(word) {
  return new RegExp(`${/^\d/.test(word) ? "(?<![\\d.])" : ""}${word.replace(/\W/g, "\\$&")}`);
}

// Neighbours side by side: walk depth first, from the router that talks to the fewest.
function laneOrder(rungs, preferred) {
  const neighbours = new Map();
  const join = (a, b) => neighbours.set(a, (neighbours.get(a) ?? new Set()).add(b));
  for (const { from, to } of rungs) join(from, to), join(to, from);
  const order = new Set(preferred);
  const waiting = [...neighbours.keys()].sort((a, b) => neighbours.get(a).size - neighbours.get(b).size).reverse();
  while (waiting.length) {
    const name = waiting.pop();
    if (order.has(name)) continue;
    order.add(name);
    for (const next of [...neighbours.get(name)].reverse()) waiting.push(next);
  }
  return [...order];
}

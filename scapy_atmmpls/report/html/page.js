
const report = JSON.parse(byId("report").textContent);
const TONES = new Map([
  ["violation", "bad"], ["fail", "bad"], ["loop", "bad"], ["missing", "bad"], ["warning", "doubt"], ["pass", "good"],
]);
const HINT = byId("detail").firstChild;
const EMPTY = { rungs: [], leftOut: 0 };

// Join each note to the rungs of its frames. A damaged frame is marked too.
function markRungs() {
  for (const ladder of report.ladders) {
    ladder.byFrame = new Map();
    for (const rung of ladder.rungs) {
      rung.notes = [];
      if (rung.fields.problems) rung.tone = "doubt";
      for (const key of rung.frames.map((frame) => `${frame} ${rung.file}`)) {
        if (!ladder.byFrame.has(key)) ladder.byFrame.set(key, []);
        ladder.byFrame.get(key).push(rung);
      }
    }
  }
  for (const note of report.notes) {
    const byFrame = report.ladders[note.ladder]?.byFrame;
    note.rungs = [...new Set(note.frames.flatMap((frame) => byFrame?.get(`${frame} ${note.file}`) ?? []))];
    for (const rung of note.rungs) {
      rung.notes.push(note);
      if (rung.tone !== "bad") rung.tone = TONES.get(note.verdict) ?? "doubt";
    }
  }
}

function showDetail(rung) {
  const where = `${rung.from} → ${rung.to}${rung.file ? `, in ${rung.file}` : ""}`;
  fill(byId("detail"), [
    html("h2", "", rung.text),
    html("p", "quiet", where),
    ...rung.notes.map((note) => html("p", TONES.get(note.verdict), `${note.title} (${note.clause}): ${note.text}`)),
    fieldList(rung.fields),
    html("pre", "", rung.bytes.replace(/.{8}/g, "$& ")),
  ]);
}

function whereabouts({ frames, file }) {
  if (!frames.length) return "";
  const listed = `${frames.slice(0, 5).join(", ")}${frames.length > 5 ? ", …" : ""}`;
  return `frame${frames.length > 1 ? "s" : ""} ${listed}${file ? ` of ${file.split(/[\\/]/).pop()}` : ""}`;
}

// Each click on a note goes to the next of its rungs.
function noteElement(note) {
  const button = html("button", "",
    html("b", TONES.get(note.verdict) ?? "quiet", note.verdict), " ", html("b", "", note.title), " ",
    html("span", "quiet", note.clause), html("p", "", note.text), html("p", "quiet", whereabouts(note)));
  button.onclick = () => {
    document.querySelector("#notes .chosen")?.classList.remove("chosen");
    button.classList.add("chosen");
    ladderView.show(report.ladders[note.ladder] ?? EMPTY);
    if (note.time !== null) ladderView.filter("");
    const { chosen, shown, ladder } = ladderView;
    const next = note.time === null
      ? note.rungs[(note.rungs.indexOf(chosen) + 1) % note.rungs.length]
      : shown.find((rung) => ladder.origin + rung.time > note.time + 1e-6);
    if (next) ladderView.choose(next);
    else byId("detail").replaceChildren(HINT);
  };
  return html("li", "", button);
}

document.title = byId("title").textContent = report.title;
byId("summary").textContent = report.summary;
markRungs();
const ladderView = new LadderView(showDetail);
if (report.topology) {
  report.ladders[0].lanes = new TopologyView(report.topology, (fec, path) => ladderView.filter(fec, path)).order;
}
ladderView.show(report.ladders[0] ?? EMPTY);
fill(byId("notes"), report.notes.map(noteElement));
byId("notes").hidden = !report.notes.length;
if (!report.topology) document.querySelector("#notes button")?.click(); // the gravest comes first

// The side panel: finding a cell, and its explanation and history.

const MOST_CHOICES = 40;
const MOST_HISTORY = 2000;

class Panel {
  constructor(run, { onPick, onSeek }) {
    Object.assign(this, { run, onPick, onSeek, cell: null });
    byId("find").oninput = () => this.offer();
    byId("find").onkeydown = ({ key }) => key === "Enter" && byId("choices").querySelector("button")?.click();
  }

  /** The cells that match the search, an exact match first; with no search, some worth a look. */
  offer() {
    const { cells, notable } = this.run;
    const [box, typed] = [byId("choices"), byId("find").value];
    box.replaceChildren();
    if (!typed && this.cell !== null) return;
    let found = [...cells.keys()].filter((cell) => cells[cell].toLowerCase().includes(typed.toLowerCase()));
    if (cells.includes(typed)) found = [...new Set([cells.indexOf(typed), ...found])];
    if (!typed && cells.length > MOST_CHOICES) {
      found = notable;
      if (found.length) addHtml(box, "p", { class: "quiet" }, "Some that met a fault or a conflict, or have no channel:");
    }
    for (const cell of found.slice(0, MOST_CHOICES)) addHtml(box, "button", {}, cells[cell]).onclick = () => this.onPick(cell);
    if (found.length > MOST_CHOICES) addHtml(box, "p", { class: "quiet" }, `and ${grouped(found.length - MOST_CHOICES)} more`);
    if (typed && !found.length) addHtml(box, "p", { class: "quiet" }, "No cell has that in its name.");
  }

  open(cell) {
    this.cell = cell;
    byId("find").value = "";
    byId("cell").hidden = cell === null;
    byId("summary").open = cell === null;
    this.offer();
    if (cell === null) return;
    const [headline, ...reasons] = this.run.reasons[cell];
    byId("headline").textContent = headline;
    byId("reasons").replaceChildren();
    for (const reason of reasons) addHtml(byId("reasons"), "li", {}, reason);
    this.listHistory(cell);
  }

  listHistory(cell) {
    const history = [...this.run.stepsOf(cell), ...this.run.faultsNear(cell)].sort((a, b) => a.order - b.order);
    byId("history").replaceChildren();
    if (history.length > MOST_HISTORY) addHtml(byId("history"), "li", {}, `The last ${grouped(MOST_HISTORY)}:`);
    for (const { t, event, sentence } of history.slice(-MOST_HISTORY)) {
      const item = addHtml(byId("history"), "li");
      addHtml(item, "time", {}, `${seconds(t)} s`);
      addHtml(item, "span", {}, event === "fault" ? `fault: ${sentence}` : sentence);
      item.onclick = () => this.onSeek(t);
    }
  }
}

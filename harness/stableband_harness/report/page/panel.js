// Finding a cell, and its explanation and history.

const MOST_CHOICES = 40;
const MOST_HISTORY = 2000;

class Panel {
  constructor(run, go, onFind) {
    Object.assign(this, { run, go, onFind, cell: null });
    byId("find").oninput = () => this.offer();
    onEnter(byId("find"), (press) => byId("choices").querySelector("button")?.onclick(press));
    byId("history").parentElement.ontoggle = () => this.refresh();
  }

  /** The cells that match the search, an exact match first. */
  offer() {
    const [box, typed, cells] = [byId("choices"), byId("find").value, this.run.cells];
    const plain = (text) => text.normalize().toLowerCase();
    box.replaceChildren();
    if (!typed) return;
    let found = [...cells.keys()].filter((cell) => plain(cells[cell]).includes(plain(typed)));
    if (cells.includes(typed)) found = [...new Set([cells.indexOf(typed), ...found])];
    for (const cell of found.slice(0, MOST_CHOICES)) {
      addHtml(box, "button", {}, cells[cell]).onclick = ({ shiftKey }) => {
        byId("find").value = "";
        this.offer();
        this.go({ cell });
        this.onFind(cell, shiftKey);
      };
    }
    if (found.length > MOST_CHOICES) addHtml(box, "p", { class: "quiet" }, `and ${grouped(found.length - MOST_CHOICES)} more`);
    if (!found.length) addHtml(box, "p", { class: "quiet" }, "No cell has that in its name.");
  }

  open(cell) {
    this.cell = cell;
    byId("cell").hidden = cell === null;
    this.refresh();
    if (cell !== null) byId("headline").scrollIntoView({ block: "nearest" });
  }

  refresh() {
    const { run, cell } = this;
    if (cell === null) return;
    const [headline, ...reasons] = run.reasons[cell] ?? [`Cell ${run.cells[cell]}`];
    setText(byId("headline"), headline);
    rebuild(byId("reasons"), reasons, (list) => reasons.forEach((reason) => addHtml(list, "li", {}, reason)));
    if (run.live && !byId("history").parentElement.open) return;
    const history = [...run.stepsOf(cell), ...run.faultsNear(cell)].sort((a, b) => a.order - b.order);
    rebuild(byId("history"), [cell, history.length, history.at(-1)?.order], (list) => {
      if (history.length > MOST_HISTORY) addHtml(list, "li", {}, `The last ${grouped(MOST_HISTORY)}:`);
      for (const { t, event, sentence } of history.slice(-MOST_HISTORY)) {
        addEntry(list, run, { t }, this.go, event === "fault" ? `fault: ${sentence}` : sentence);
      }
    });
  }
}

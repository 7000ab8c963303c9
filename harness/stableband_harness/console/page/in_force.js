// The faults in force, each with its undo; and the buttons for the network as a whole.

const MOST_FAULTS_LISTED = 100;
const UNDOING = { restart: "Restart", "restart-controller": "Restart", resume: "Resume", join: "Rejoin", heal: "Heal", restore: "Restore" };

class InForce {
  constructor(run, act) {
    Object.assign(this, { run, act });
    byId("heal-all").onclick = () => act(...this.cure());
    byId("controller").onclick = () => act({ do: this.undoneBy("restart-controller").length ? "restart-controller" : "kill-controller" });
  }

  /** The faults that this verb undoes; if a cell is given, those that name it. */
  undoneBy(verb, cell) {
    const names = ({ cells }) => cell === undefined || cells?.includes(this.run.cells[cell]);
    return this.run.inForce.filter(({ undo }) => undo.do === verb && names(undo));
  }

  /** The events that undo everything. One `heal` does for all partitions and links. A move resets edges, so it comes last. */
  cure() {
    const undos = (...verbs) => verbs.flatMap((verb) => this.undoneBy(verb).map(({ undo }) => undo));
    const together = (verb) => undos(verb).slice(0, 1).map(() => ({ do: verb, cells: undos(verb).flatMap(({ cells }) => cells) }));
    const heal = undos("heal", "link").length ? [{ do: "heal" }] : [];
    return [...heal, ...undos("restart-controller", "restore", "utility"), ...["resume", "restart", "join"].flatMap(together), ...undos("add-edge", "remove-edge", "move")];
  }

  /** Those of the moment shown: `past` is its time, or null for the present. */
  refresh(past) {
    const faults = past === null ? this.run.inForce : this.run.lasting("faults", past).map(([what]) => ({ what, undo: {} }));
    byId("heal-all").hidden = !faults.length;
    byId("no-faults").hidden = faults.length > 0;
    setText(byId("in-force-title"), past === null ? "Faults in force" : `Faults in force at ${seconds(past)} s`);
    setText(byId("controller"), `${this.undoneBy("restart-controller").length ? "Restart" : "Kill"} the controller`);
    rebuild(byId("faults"), faults, (list) => {
      for (const { what, undo } of faults.slice(0, MOST_FAULTS_LISTED)) {
        const [item, verb] = [addHtml(list, "li"), UNDOING[undo.do] ?? "Undo"];
        addHtml(item, "span", {}, what);
        addHtml(item, "button", { "aria-label": `Undo: ${what}` }, verb).onclick = () => this.act(undo);
      }
      if (faults.length > MOST_FAULTS_LISTED) addHtml(list, "li", {}, `and ${grouped(faults.length - MOST_FAULTS_LISTED)} more`);
    });
  }
}

// The report: a run that is over.

const run = new Run(JSON.parse(byId("data").textContent));
const page = new Page(run, (...given) => new Player(...given));
const { map } = page;
page.start();

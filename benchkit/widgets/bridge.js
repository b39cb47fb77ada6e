// Brings a component's HTML to life: its charts become Vega views, and its links and clicks reach Python.
const shared = (window.benchkitLive ??= {});
const inApp = () => Boolean(document.getElementById("rendered_cells")); // Voilà's page, whose address is ours

// One copy of Vega serves every chart of the page: two would give their clipping paths the same ids.
// It comes from the kernel, not from the internet.
function vega(model) {
  shared.embed ??= new Promise((resolve) => (shared.loaded = resolve));
  if (!shared.source && !(Date.now() - shared.askedAt < 10000)) {
    shared.askedAt = Date.now();
    model.on("msg:custom", (content, buffers) => {
      if (content !== "vega") return;
      shared.source ??= URL.createObjectURL(new Blob([buffers[0]], { type: "text/javascript" }));
      import(shared.source).then(() => shared.loaded(window.vegaEmbed));
    });
    model.send("vega");
  }
  return shared.embed;
}

async function draw(figure, model, choose) {
  const spec = JSON.parse(figure.dataset.chart);
  delete figure.dataset.chart;
  const embed = await vega(model);
  const picture = figure.querySelector("svg");
  const place = Object.assign(document.createElement("div"), { className: "bk-chart" });
  const { view } = await embed(place, spec, { actions: false, renderer: "svg", defaultStyle: false });
  Object.assign(place, { role: "img", ariaLabel: picture.ariaLabel, ariaRoleDescription: null });
  place.firstElementChild.ariaHidden = "true";
  picture.replaceWith(place);
  view.addEventListener("click", (_, item) => item?.datum?.unit && choose(item.datum));
  return { figure, view };
}

function follow(model, panel, signal) {
  const go = (address) => {
    model.set("address", address);
    model.save_changes();
    if (!address) return;
    panel.scrollIntoView();
    panel.querySelector("select")?.focus({ preventScroll: true });
  };
  if (!inApp()) {
    const notebook = panel.closest(".jp-Notebook") ?? document;
    const open = (event) => {
      const link = event.target.closest('.bk a[href^="#indicator-"]');
      if (!link) return;
      event.preventDefault();
      go(link.hash.slice(1));
    };
    return notebook.addEventListener("click", open, { signal, capture: true });
  }
  const read = () => {
    if (location.hash.startsWith("#indicator-") || !location.hash) go(location.hash.slice(1));
  };
  const write = () => {
    const address = model.get("address");
    if (address && `#${address}` !== location.hash) history.pushState(null, "", `#${address}`);
  };
  const again = ({ target }) => target.closest(".bk a")?.hash === location.hash && location.hash && read();
  addEventListener("hashchange", read, { signal });
  document.addEventListener("click", again, { signal });
  model.on("change:address", write);
  signal.addEventListener("abort", () => model.off("change:address", write));
  if (!location.hash) write(); // the reader may have used a control already
  if (location.hash) {
    read();
    document.addEventListener("bk-shown", read, { signal, once: true }); // the page has found its height
  }
}

function start(model, panel, signal) {
  let drawn = [];
  const choose = ({ unit, indicator, level }) => {
    const portal = document.querySelector("[data-reports]")?.dataset.reports;
    if (portal && unit !== "(pooled)") {
      const query = new URLSearchParams({ show: `${level ?? "center"}:${unit}` });
      const anchor = indicator ? `#indicator-${indicator.split(":")[0]}` : "";
      return location.assign(`${portal}${portal.includes("?") ? "&" : "?"}${query}${anchor}`);
    }
    model.send({ selected: unit });
  };
  const enliven = () => {
    for (const { figure, view } of drawn) if (!figure.isConnected) view.finalize();
    drawn = drawn.filter(({ figure }) => figure.isConnected);
    for (const figure of panel.querySelectorAll("figure[data-chart]")) draw(figure, model, choose).then((one) => drawn.push(one));
    for (const name of panel.querySelectorAll("[data-unit]:not([role])")) Object.assign(name, { role: "link", tabIndex: 0 });
    document.dispatchEvent(new Event("bk-drawn"));
  };
  const pick = (event) => {
    const name = event.target.closest("[data-unit]");
    if (name && (event.type === "click" || event.key === "Enter")) choose(name.dataset);
  };
  for (const type of ["click", "keydown"]) panel.addEventListener(type, pick, { signal });
  const observer = new MutationObserver(enliven);
  observer.observe(panel, { childList: true, subtree: true });
  signal.addEventListener("abort", () => observer.disconnect());
  enliven();
  if (model.get("routed")) follow(model, panel, signal);
}

// Once JupyterLab's page is reloaded, the kernel's updates no longer reach the outputs that a notebook saves.
function keepPicture(model, output) {
  for (const { outputs } of model.widget_manager?.context?.model?.cells ?? []) {
    for (let i = 0; i < (outputs?.length ?? 0); i++) {
      const { data, metadata } = outputs.get(i);
      const isThatPicture = metadata.benchkit?.picture === output.metadata.benchkit.picture;
      if (isThatPicture && data["text/html"] !== output.data["text/html"]) outputs.set(i, output);
    }
  }
}

// The widget manager waits two seconds by the clock for a model. If the tab stalls meanwhile, it gives up on one that
// has come. Python has put a mark with the model's id before each output, so that we can draw it after all.
async function recover(manager, mark) {
  const output = mark.closest(".jp-OutputArea-child")?.nextElementSibling?.querySelector(".jp-OutputArea-output");
  const id = mark.className.match(/bk-model-(\w+)/)[1];
  if (output?.firstElementChild || !output?.textContent.includes("model not found") || !manager.has_model(id)) return;
  output.textContent = "";
  const { luminoWidget } = await manager.create_view(await manager.get_model(id));
  luminoWidget.constructor.attach(luminoWidget, output);
}

// One observer serves every component of the page.
function watch(look) {
  if (!shared.looks) {
    shared.looks = new Set();
    new MutationObserver(() => shared.looks.forEach((one) => one())).observe(document.body, { childList: true, subtree: true });
  }
  shared.looks.add(look);
  look();
  return () => shared.looks.delete(look);
}

// There is no `render`: anywidget never calls it if the model took two seconds to load.
export default {
  initialize({ model }) {
    model.on("msg:custom", (content) => content?.picture && keepPicture(model, content.picture));
    const panels = document.getElementsByClassName(model.get("panel_class"));
    const marks = document.getElementsByClassName("bk-model");
    const started = new Map();
    const stopWatching = watch(() => {
      for (const [panel, stop] of started) if (!panel.isConnected) stop.abort(), started.delete(panel);
      for (const panel of panels) {
        if (started.has(panel)) continue;
        started.set(panel, new AbortController());
        start(model, panel, started.get(panel).signal);
      }
      for (const mark of marks) recover(model.widget_manager, mark);
    });
    return () => {
      stopWatching();
      started.forEach((stop) => stop.abort());
    };
  },
};

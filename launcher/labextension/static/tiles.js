// benchkit's tiles in the launcher. JupyterLab loads this as a federated module, which is an object with `init` and
// `get`, so it needs no build. The server extension says which tiles there are.
(() => {
  const SANDBOX = ["allow-same-origin", "allow-scripts", "allow-forms", "allow-downloads", "allow-popups", "allow-popups-to-escape-sandbox"];
  const LIBRARIES = ["launcher", "apputils", "ui-components", "services"].map((name) => `@jupyterlab/${name}`);
  let shared;

  async function library(name) {
    const versions = Object.values(shared[name]);
    const factory = await (versions.find((version) => version.loaded) ?? versions[0]).get();
    return factory();
  }

  async function plugins() {
    if (!LIBRARIES.every((name) => shared[name])) return []; // Voilà has no launcher
    const [{ ILauncher }, { MainAreaWidget }, { IFrame, LabIcon }, { ServerConnection }] = await Promise.all(LIBRARIES.map(library));

    async function ask(app, route) {
      const settings = app.serviceManager.serverSettings;
      const answer = await ServerConnection.makeRequest(`${settings.baseUrl}benchkit/${route}`, {}, settings);
      if (!answer.ok) throw await ServerConnection.ResponseError.create(answer);
      return answer.json();
    }

    function openApp(app, tile, icon, mayFrame) {
      const address = `${app.serviceManager.serverSettings.baseUrl}benchkit/${tile.app}`;
      if (!mayFrame) return void window.open(address, "_blank", "noopener");
      const tab = new MainAreaWidget({ content: new IFrame({ sandbox: SANDBOX }) });
      tab.content.url = address;
      tab.content.node.querySelector("iframe").title = tile.title;
      Object.assign(tab.title, { label: tile.title, icon, closable: true });
      app.shell.add(tab, "main");
      return tab;
    }

    async function openCopy(app, tile, folder) {
      const content = await ask(app, `template/${tile.template}`);
      const { contents } = app.serviceManager;
      const { path } = await contents.newUntitled({ type: "notebook", path: folder ?? "" });
      await contents.save(path, { type: "notebook", format: "json", content });
      return app.commands.execute("docmanager:open", { path });
    }

    async function addTiles(app, launcher) {
      const { tiles, may_frame: mayFrame, icon: svgstr } = await ask(app, "tiles");
      const icon = new LabIcon({ name: "benchkit:icon", svgstr });
      tiles.forEach((tile, rank) => {
        const command = `benchkit:${tile.app ?? tile.template}`;
        const execute = ({ cwd }) => (tile.app ? openApp(app, tile, icon, mayFrame) : openCopy(app, tile, cwd));
        app.commands.addCommand(command, { label: tile.title, caption: tile.description, icon, execute });
        launcher.add({ command, rank, category: tile.app ? "benchkit" : "benchkit templates" });
      });
    }

    function activate(app, launcher) {
      if (launcher) addTiles(app, launcher).catch((error) => console.warn("benchkit's server extension is not on:", error));
    }

    return [{ id: "benchkit-launcher:tiles", autoStart: true, optional: [ILauncher], activate }];
  }

  (window._JUPYTERLAB ??= {})["benchkit-launcher"] = {
    init: (scope) => void (shared = scope),
    async get() {
      const found = await plugins();
      return () => ({ __esModule: true, default: found });
    },
  };
})();

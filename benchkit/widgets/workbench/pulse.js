const EVERY = 500; // milliseconds
const ASKS_EVERY = 6; // turns
const PATIENCE = 20; // turns without an answer, from a kernel that is not busy
const WORDS =
  "The workbench has lost its server, and takes no more changes. Your work until then is kept. " +
  "Start it again and reload this page, or open the new address that it prints.";

export default {
  render({ model, el }) {
    const banner = Object.assign(document.createElement("p"), { className: "bk-stopped", role: "alert", hidden: true });
    el.append(banner);
    let [turn, unanswered, restarted] = [0, 0, false];
    const answered = () => (unanswered = 0);
    model.on("msg:custom", answered);

    const timer = setInterval(() => {
      const kernel = model.widget_manager?.kernel;
      // A kernel that has restarted is connected, but knows nothing of this page.
      restarted ||= ["dead", "restarting", "autorestarting"].includes(kernel?.status);
      const connected = !restarted && kernel !== null && !kernel?.isDisposed && (kernel?.connectionStatus ?? "connected") === "connected";
      if (kernel?.status !== "busy") unanswered++;
      if (connected && kernel?.status !== "busy" && turn++ % ASKS_EVERY === 0) model.send("there?");
      const stopped = !connected || unanswered > PATIENCE;
      if (stopped === !banner.hidden) return;
      Object.assign(banner, { hidden: !stopped, textContent: stopped ? WORDS : "" });
      for (const part of el.closest(".bk-bench")?.children ?? []) part.inert = stopped && !part.contains(el);
    }, EVERY);

    return () => {
      clearInterval(timer);
      model.off("msg:custom", answered);
    };
  },
};

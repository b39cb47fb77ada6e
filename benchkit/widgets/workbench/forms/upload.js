const PIECE = 2 * 2 ** 20; // bytes
const PATIENCE = 120000; // milliseconds for an answer

const element = (name, properties) => Object.assign(document.createElement(name), properties);

function ask(model, message, buffers = []) {
  const turn = Math.random();
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => answered({ turn, refused: "The server stopped answering. Reload the page, and try again." }), PATIENCE);
    function answered(answer) {
      if (answer.turn !== turn) return;
      clearTimeout(timer);
      model.off("msg:custom", answered);
      answer.refused ? reject(new Error(answer.refused)) : resolve(answer);
    }
    model.on("msg:custom", answered);
    model.send({ ...message, turn }, undefined, buffers);
  });
}

async function send(model, file, advance, isCancelled) {
  await ask(model, { step: "start", name: file.name, size: file.size });
  let offset = 0;
  let answer;
  do {
    if (isCancelled()) throw new Error("It was cancelled.");
    const piece = await file.slice(offset, offset + PIECE).arrayBuffer();
    answer = await ask(model, { step: "piece", offset }, [piece]);
    offset += PIECE;
    advance(Math.min(offset / file.size, 1));
  } while (offset < file.size);
  return answer.name;
}

export default {
  render({ model, el }) {
    const chooser = element("input", { type: "file", accept: model.get("accept"), hidden: true });
    const button = element("button", { className: "jupyter-button", textContent: "Upload", ariaLabel: model.get("label") });
    const bar = element("progress", { hidden: true, ariaLabel: "Upload" });
    const status = element("span", { role: "status" });
    let cancelled = false;

    function setBusy(busy) {
      bar.hidden = !busy;
      button.textContent = busy ? "Cancel" : "Upload";
      button.ariaLabel = busy ? "Cancel" : model.get("label");
      cancelled = false;
    }

    button.onclick = () => (bar.hidden ? chooser.click() : (cancelled = true));
    chooser.onchange = async () => {
      const [file] = chooser.files;
      if (!file) return;
      const advance = (share) => {
        bar.value = share;
        status.textContent = `${file.name}: ${Math.floor(100 * share)}%`;
      };
      status.className = "";
      setBusy(true);
      advance(0);
      try {
        const name = await send(model, file, advance, () => cancelled);
        status.textContent = name === file.name ? "" : `Saved as ${name}, so that nothing is replaced.`;
      } catch (error) {
        model.send({ step: "abandon", turn: 0 });
        status.className = "bk-refused";
        status.textContent = `${file.name} was not uploaded. ${error.message}`;
      }
      chooser.value = ""; // so that the same file can be chosen again
      setBusy(false);
    };
    el.classList.add("bk-row", "bk-upload");
    el.append(button, chooser, bar, status);
  },
};

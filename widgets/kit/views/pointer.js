const BUTTONS = {
  move: ["Move", "Drag to move the map; click to pick an area"],
  rectangle: ["Box", "Drag a rectangle to select; hold Shift to add"],
  lasso: ["Lasso", "Draw around a region to select; hold Shift to add"],
  clear: ["Clear", "Clear the selection"],
  fit: ["Fit", "Show the whole map"],
  basemap: ["Basemap", "Street map behind the areas (needs the internet)"],
};
const DRAWING = ["rectangle", "lasso", "range"];
const DRAG_PIXELS = 4;
const HOVER_MS = 2000; // after this long, the question or its answer was lost

function render({ model, el }) {
  el.innerHTML = `<svg><polygon/></svg><div class="spatnb-tip" hidden></div>
    <div class="spatnb-tools" role="toolbar" aria-label="Map tools"></div>`;
  const [shape, tip, toolbar] = [el.querySelector("polygon"), el.children[1], el.children[2]];
  const listening = new AbortController();
  let host, path, hoverAt, hoverAsked, hoverExpires, resizing;

  const save = (name, value) => { model.set(name, value); model.save_changes(); };
  const drawing = () => DRAWING.includes(model.get("tool"));
  const onControl = (event) => event.target.closest(".spatnb-tools, .leaflet-control");
  const local = (event) => {
    const box = el.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const plot = () => {
    const [top, right, bottom, left] = model.get("margin");
    return { top, left, width: el.clientWidth - left - right, height: el.clientHeight - top - bottom };
  };
  const send = (kind, points = [], add = false) => {
    const { top, left, width, height } = plot();
    model.send({ kind, add, points: points.map(([x, y]) => [(x - left) / width, (y - top) / height]) });
  };
  const outline = () => {
    if (model.get("tool") === "lasso") return path;
    let [[x0, y0], [x1, y1]] = [path[0], path.at(-1)];
    if (model.get("tool") === "range") [y0, y1] = [plot().top, plot().top + plot().height];
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];
  };
  const dragged = () => path.some(([x, y]) => Math.hypot(x - path[0][0], y - path[0][1]) > DRAG_PIXELS);

  function showTools() {
    toolbar.replaceChildren(...model.get("tools").map((name) => {
      const button = document.createElement("button");
      [button.textContent, button.title] = BUTTONS[name];
      button.dataset.tool = name;
      button.onclick = () => {
        if (name === "basemap") save("basemap", !model.get("basemap"));
        else if (name === "clear" || name === "fit") send(name);
        else save("tool", name);
      };
      return button;
    }));
    showState();
  }

  function showState() {
    for (const button of toolbar.children) {
      const name = button.dataset.tool;
      if (name === "clear" || name === "fit") continue;
      button.setAttribute("aria-pressed", name === "basemap" ? model.get("basemap") : name === model.get("tool"));
    }
    if (!host) return;
    host.dataset.tool = model.get("tool");
    host.setAttribute("role", "group");
    host.setAttribute("aria-label", model.get("label"));
  }

  function askHover() {
    if (!hoverAt || (hoverAsked && performance.now() < hoverExpires)) return;
    hoverExpires = performance.now() + HOVER_MS;
    send("hover", [(hoverAsked = hoverAt)]);
  }

  function hover(event) {
    const over = model.get("hovers") && !path && !onControl(event);
    hoverAt = over ? local(event) : null;
    if (!over) { tip.hidden = true; return; }
    const [x, y] = hoverAt;
    const flip = x > el.clientWidth / 2;
    tip.style.left = flip ? "" : `${x + 14}px`;
    tip.style.right = flip ? `${el.clientWidth - x + 14}px` : "";
    tip.style.top = `${Math.min(y + 14, el.clientHeight - 50)}px`;
    askHover();
  }

  function release(event) {
    if (!path) return;
    if (!dragged()) send("click", [path[0]], event.shiftKey);
    else if (drawing()) send("region", outline(), event.shiftKey);
    abandon();
  }

  function abandon() {
    path = null;
    shape.setAttribute("points", "");
  }

  function attach() {
    host = el.parentElement;
    const on = (target, type, listener) =>
      target.addEventListener(type, listener, { capture: true, signal: listening.signal });
    for (const type of ["pointerdown", "mousedown", "touchstart"]) {
      on(host, type, (event) => {
        if (event.button || onControl(event)) return;
        delete host.dataset.keyboard;
        if (type === "pointerdown") path = [local(event)];
        if (drawing()) event.stopPropagation(); // or Leaflet would drag the map
      });
    }
    on(host, "pointermove", hover);
    host.addEventListener("pointerleave", () => { hoverAt = null; tip.hidden = true; });
    on(window, "pointermove", (event) => {
      if (!path) return;
      path.push(local(event));
      if (drawing() && dragged()) shape.setAttribute("points", outline().join(" "));
    });
    on(window, "pointerup", release);
    on(window, "pointercancel", abandon);
    on(host, "keyup", () => { host.dataset.keyboard = ""; });
    on(host, "keydown", (event) => {
      if (!event.target.matches(".leaflet-container")) return;
      if (event.key === "Enter") send("click", [[el.clientWidth / 2, el.clientHeight / 2]], event.shiftKey);
      if (event.key === "Escape") send("clear");
    });
    showState();
    if (host.parentElement.matches(".spatnb-chart") && !model.get("drawn")) {
      host.dataset.mounting = ""; // see kit.css
      arrival.observe(host, { childList: true });
    }
  }

  // bqplot makes its toolbar last of all.
  function awaitChart(tries) {
    if (tries && !host.querySelector(".toolbar_div")) return setTimeout(awaitChart, 30, tries - 1);
    delete host.dataset.mounting;
    save("drawn", true);
  }
  const arrival = new MutationObserver(() => { arrival.disconnect(); awaitChart(200); });

  const observer = new ResizeObserver(() => {
    clearTimeout(resizing);
    if (!el.clientWidth || !el.clientHeight) {
      if (host && el.isConnected) save("shown", false);
      return;
    }
    const first = !host || !model.get("shown");
    if (!host) attach();
    resizing = setTimeout(() => {
      window.dispatchEvent(new Event("resize")); // a map or chart in a tab has no other cue
      model.set("size", [plot().width, plot().height]);
      save("shown", true);
    }, first ? 0 : 100);
  });
  observer.observe(el);

  model.on("msg:custom", (message) => {
    tip.textContent = message.tip;
    tip.hidden = !message.tip || !hoverAt;
    const moved = hoverAt !== hoverAsked;
    hoverAsked = null;
    if (moved) askHover();
  });
  model.on("change:tools", showTools);
  for (const name of ["tool", "basemap", "label"]) model.on(`change:${name}`, showState);
  showTools();
  return () => { observer.disconnect(); listening.abort(); };
}

export default { render };

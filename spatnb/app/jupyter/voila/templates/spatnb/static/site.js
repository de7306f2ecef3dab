// The life of a page. body[data-state] goes from "loading" to "ready", and to "lost" if its
// kernel ends.
(() => {
  const element = (id) => document.getElementById(id);
  const baseUrl = document.body.dataset.baseUrl.replace(/voila\/$/, "");
  const kernelId = () => JSON.parse(element("jupyter-config-data")?.textContent ?? "{}").kernelId;
  const xsrf = () => document.cookie.match(/\b_xsrf=([^;]*)/)?.[1];
  let leaving = false;
  let voilaEndsKernel = false;

  // Without this cookie the request that ends the kernel is refused, and every visit leaks one.
  if (!xsrf()) {
    const value = crypto.getRandomValues(new Uint32Array(4)).join("");
    document.cookie = `_xsrf=${value}; path=${baseUrl}; SameSite=Strict`;
  }

  // anywidget gives a widget two seconds to start, and a busy browser can need longer.
  const timeout = AbortSignal.timeout.bind(AbortSignal);
  AbortSignal.timeout = (milliseconds) => timeout(Math.max(milliseconds, 120_000));

  // Voila's page calls these.
  window.voila_finish = window.display_cells = () => {};
  window.voila_heartbeat = () => {
    if (kernelId() || performance.now() < 300_000) return;
    showLoss("Python did not start for this page. The server may be short of memory.");
  };
  window.voila_process = (done, total) => {
    element("site-loading-text").textContent = done < total ? "Computing…" : "Drawing…";
    Object.assign(element("site-progress"), { max: total + 1, value: done });
  };

  // If the connection drops while the widgets load, Voila waits for them for ever.
  setTimeout(() => (element("site-slow").hidden = false), 45_000);

  function showLoss(text) {
    if (leaving) return;
    document.body.dataset.state = "lost";
    element("site-lost-text").textContent = text;
    element("site-lost").hidden = false;
  }

  let ended = false;
  function kernelEnded() {
    ended = true;
    showLoss(
      "This page has lost its Python session, so its controls no longer work. It was idle for " +
        "too long, ran out of memory, or the server was restarted. Reloading keeps the settings " +
        "in the address; files must be uploaded again.",
    );
  }

  async function checkKernel() {
    if (ended || leaving) return;
    try {
      const reply = await fetch(`${baseUrl}api/kernels/${kernelId()}?no_track_activity=1`, {
        headers: { "X-XSRFToken": xsrf() },
      });
      if (reply.status === 404) return kernelEnded();
      if (!reply.ok) throw new Error(reply.statusText);
      if (document.body.dataset.state !== "lost" || ended) return;
      const kernel = window.jupyterapp?.widgetManager?.kernel;
      if (kernel?.connectionStatus === "disconnected") await kernel.reconnect();
      if (kernel?.connectionStatus === "connected") {
        document.body.dataset.state = "loading";
        element("site-lost").hidden = true;
        whenDrawn();
      }
    } catch {
      if (!ended) showLoss("The server cannot be reached. This page keeps trying to reconnect.");
    }
  }

  function watchKernel(kernel) {
    if (!kernel) return kernelEnded();
    kernel.statusChanged.connect((_, status) => {
      if (["restarting", "autorestarting", "dead"].includes(status)) kernelEnded();
    });
    kernel.connectionStatusChanged.connect((_, status) => {
      if (status !== "connected" || document.body.dataset.state === "lost") checkKernel();
    });
    setInterval(checkKernel, 10000);
  }

  function whenDrawn() {
    const outputs = [...document.querySelectorAll(".jp-OutputArea-output")];
    const waiting =
      document.querySelector('script[type="application/vnd.voila.cell-output+json"]') ||
      outputs.some((output) => output.firstChild?.nodeValue === "Loading widget...");
    if (document.body.dataset.state !== "loading") return;
    if (waiting) setTimeout(whenDrawn, 50);
    else document.body.dataset.state = "ready";
  }

  (function whenStarted() {
    if (!window.jupyterapp) return setTimeout(whenStarted, 50);
    watchKernel(window.jupyterapp.widgetManager?.kernel);
    whenDrawn();
  })();

  // Voila ends the kernel on "beforeunload", which phones skip, and only once the page is drawn.
  addEventListener("beforeunload", () => {
    leaving = true;
    voilaEndsKernel = Boolean(window.jupyterapp);
    // Still here: the visitor stopped the navigation, but the kernel has been ended.
    setTimeout(() => (leaving = false), 5000);
  });
  addEventListener("pagehide", () => {
    leaving = true;
    if (voilaEndsKernel || !kernelId()) return;
    const form = new FormData();
    form.append("_xsrf", xsrf());
    navigator.sendBeacon(`${baseUrl}voila/api/shutdown/${kernelId()}`, form);
  });
  addEventListener("pageshow", (event) => event.persisted && location.reload());
})();

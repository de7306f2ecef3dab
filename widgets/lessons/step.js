// Tells the kernel once when its step comes near the screen.
function render({ model, el }) {
  const observer = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    model.send({});
  }, { rootMargin: "300px 0px" });
  observer.observe(el);
  return () => observer.disconnect();
}

export default { render };

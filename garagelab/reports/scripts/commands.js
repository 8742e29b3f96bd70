// The buttons that copy a command line. Where the browser refuses, the line is left selected.

document.addEventListener("click", async ({ target }) => {
  if (!target.matches(".copy")) return;
  const line = target.previousElementSibling;
  getSelection().selectAllChildren(line);
  try {
    await navigator.clipboard.writeText(line.textContent);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Selected";
  }
  setTimeout(() => (target.textContent = "Copy"), 2000);
});

// Each figure's PNG and SVG buttons.
function asPng(image) {
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [2 * image.naturalWidth, 2 * image.naturalHeight];
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/png");
}

for (const button of document.querySelectorAll("figure button")) {
  button.addEventListener("click", () => {
    const figure = button.closest("figure"), image = figure.querySelector("img"), link = document.createElement("a");
    link.href = button.value === "svg" ? image.src : asPng(image);
    link.download = `${figure.dataset.name}.${button.value}`;
    link.click();
  });
}

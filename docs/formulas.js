// Arithmatex leaves each formula between \( and \), or in a div between \[ and \].
document.addEventListener("DOMContentLoaded", () => {
  for (const element of document.querySelectorAll(".arithmatex")) {
    const displayMode = element.tagName === "DIV";
    katex.render(element.textContent.trim().slice(2, -2), element, {displayMode, throwOnError: false});
  }
});

// Returns what is wrong with the page as the browser has laid it out.
(() => {
  const faults = new Set();
  const name = (e) => `<${e.localName}> ${e.textContent.trim().slice(0, 40)}`;
  const all = (selector) => [...document.querySelectorAll(selector)];

  const root = document.documentElement;
  if (root.scrollWidth > root.clientWidth) faults.add("overflow: the page scrolls sideways");
  if (!root.lang || !document.title || all("h1").length !== 1) faults.add("outline: it needs a language, a title and one h1");
  for (const e of all("script, img, iframe, object, body style, [style], [onerror]")) faults.add(`markup: ${name(e)}`);
  for (const e of all("[id]")) if (document.getElementById(e.id) !== e) faults.add(`id: ${e.id} is there twice`);
  for (const e of all("input:not([type=hidden]), select, textarea")) {
    if (![...e.labels].some((label) => label.textContent.trim())) faults.add(`label: ${e.name} has none`);
  }
  for (const e of all("a, button, summary")) if (!e.textContent.trim()) faults.add(`label: ${e.outerHTML} has no text`);
  for (const e of all("a")) if (!/^(https?|mailto):$/.test(e.protocol)) faults.add(`link: ${e.href}`);
  for (const e of all("a[href^='#']")) if (!document.getElementById(e.hash.slice(1))) faults.add(`link: ${e.hash} leads nowhere`);
  for (const attribute of ["aria-labelledby", "aria-describedby"]) {
    for (const id of all(`[${attribute}]`).flatMap((e) => e.getAttribute(attribute).split(" "))) {
      if (!document.getElementById(id)) faults.add(`label: ${id} is not there`);
    }
  }

  // Contrast as WCAG 2 defines it. All text is held to the 4.5 of small text.
  const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
  const luminance = (colour) => {
    const [r, g, b] = channels(colour).map((c) => (c /= 255) <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  };
  const background = (e) => {
    for (; e; e = e.parentElement) {
      const colour = getComputedStyle(e).backgroundColor;
      if (channels(colour)[3] !== 0) return colour;
    }
    return "rgb(255, 255, 255)";
  };
  const demand = (least, colour, behind, e) => {
    const [dark, light] = [luminance(colour), luminance(background(behind))].sort((a, b) => a - b);
    const ratio = (light + 0.05) / (dark + 0.05);
    if (ratio < least) faults.add(`contrast: ${ratio.toFixed(2)} for ${name(e)}`);
  };
  for (const e of all("body :not(title)")) {
    const style = getComputedStyle(e);
    if ([...e.childNodes].some((n) => n.nodeType === Node.TEXT_NODE && n.data.trim())) {
      demand(4.5, e instanceof SVGElement ? style.fill : style.color, e, e);
    }
    if (e.matches("input:not([type=hidden], [type=radio]), select, textarea")) demand(3, style.borderTopColor, e.parentElement, e);
    if (e.matches("[class^=fill-], .diagram .head")) demand(3, style.fill, e, e);
  }
  return [...faults];
})()

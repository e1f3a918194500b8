// How many pieces of text the page shows, and those that overlap or are clipped.
() => {
  const pieces = [], faults = [];
  // Rows that are scrolled under the head of their table are hidden by it.
  for (const scroller of document.querySelectorAll(".scroll")) scroller.scrollTop = 0;
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const parent = node.parentElement, range = document.createRange();
    const isShown = parent.checkVisibility({opacityProperty: true, visibilityProperty: true});
    if (!node.data.trim() || !isShown || parent.closest("select")) continue;
    range.selectNodeContents(node);
    const scroller = parent.closest(".scroll");
    for (const box of range.getClientRects()) {
      // A line's box is higher than its letters.
      const isUpright = box.width >= box.height || node.data.trim().length < 3;
      const [x, y] = isUpright ? [1, box.height / 5] : [box.width / 5, 1];
      const ink = {left: box.left + x, right: box.right - x, top: box.top + y, bottom: box.bottom - y};
      if (ink.right > ink.left) pieces.push({...ink, text: node.data.trim(), scroller});
      for (let frame = parent; frame && frame !== scroller; frame = frame.parentElement) {
        if (frame !== document.documentElement && getComputedStyle(frame).overflowX === "visible") continue;
        const edge = frame.getBoundingClientRect();
        if (ink.left < edge.left || ink.right > edge.right || ink.top < edge.top || ink.bottom > edge.bottom)
          faults.push(`clipped: ${node.data.trim()}`);
      }
    }
  }
  pieces.sort((a, b) => a.top - b.top);
  pieces.forEach((a, k) => {
    for (const b of pieces.slice(k + 1)) {
      if (b.top >= a.bottom) break;
      if (a.scroller === b.scroller && b.left < a.right && a.left < b.right) faults.push(`${a.text} | ${b.text}`);
    }
  });
  return [pieces.length, [...new Set(faults)]];
}

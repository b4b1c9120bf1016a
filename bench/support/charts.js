const COLOURS = ['#0b63c5', '#e08a1e', '#3f9b6b', '#7fb2ea', '#8a8f98', '#b5559b'];

const text = (x, y, content, style = '') =>
  `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" ${style}>${content}</text>`;
const box = (x, y, width, height, colour) =>
  `<rect x="${x}" y="${y}" width="${width.toFixed(1)}" height="${height}" fill="${colour}"/>`;

function frame(width, height, title, names, parts) {
  let x = 16;
  const legend = names.flatMap((name, i) => {
    const left = x;
    x += 30 + 6.2 * name.length;
    return [box(left, 37, 11, 11, COLOURS[i]), text(left + 15, 47, name)];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="12" fill="#222">`,
    box(0, 0, width, height, '#fff'),
    text(16, 24, title, 'font-size="15" font-weight="bold"'),
    ...legend,
    ...parts,
    '</svg>\n',
  ].join('\n');
}

/** Panels side by side on one scale, each `{ title, groups: [{ label, values }] }` with one value per name. */
export function barChart(title, names, panels) {
  const groupHeight = names.length * 14 + 12;
  const most = Math.max(...panels.flatMap((panel) => panel.groups.flatMap((group) => group.values)));
  const parts = panels.flatMap((panel, column) => {
    const left = 104 + column * 470;
    const bars = panel.groups.flatMap(({ label, values }, row) => {
      const top = 88 + row * groupHeight;
      return [
        text(left - 8, top + groupHeight / 2 - 2, label, 'text-anchor="end"'),
        ...values.flatMap((value, i) => {
          const width = Math.max(1, (310 * value) / most);
          return [
            box(left, top + i * 14, width, 12, COLOURS[i]),
            text(left + width + 4, top + i * 14 + 10, Math.round(value), 'font-size="11"'),
          ];
        }),
      ];
    });
    return [text(left, 78, panel.title, 'font-weight="bold"'), ...bars];
  });
  return frame(960, 92 + panels[0].groups.length * groupHeight, title, names, parts);
}

/** Lines of `{ name, values }` over x = 0, 1, 2 and so on, on a scale from 1 down to 10^-decades. */
export function logChart(title, xLabel, decades, lines) {
  const last = lines[0].values.length - 1;
  const xOf = (x) => 60 + (620 * x) / last;
  const yOf = (y) => 66 - (260 * Math.log10(y)) / decades;
  const parts = [text(370, 364, xLabel, 'text-anchor="middle"')];
  for (let decade = 0; decade <= decades; decade++) {
    const y = yOf(10 ** -decade);
    parts.push(
      box(60, y, 620, 1, '#ddd'),
      text(52, y + 4, decade === 0 ? '1' : `1e-${decade}`, 'text-anchor="end"'),
    );
  }
  for (let x = 0; x <= last; x += 5) parts.push(text(xOf(x), 344, x, 'text-anchor="middle"'));
  lines.forEach(({ values }, i) => {
    const points = values.flatMap((y, x) =>
      y >= 10 ** -decades ? [`${xOf(x).toFixed(1)},${yOf(y).toFixed(1)}`] : [],
    );
    parts.push(
      `<polyline points="${points.join(' ')}" fill="none" stroke="${COLOURS[i]}" stroke-width="2"/>`,
    );
  });
  return frame(
    700,
    376,
    title,
    lines.map((line) => line.name),
    parts,
  );
}

export interface Series {
  readonly name: string;
  readonly points: readonly (readonly [x: number, y: number])[];
}

export interface Axis {
  readonly label: string;
  /** Rising. The first and last are the axis's ends. */
  readonly ticks: readonly number[];
  readonly isLogarithmic?: boolean;
}

export interface Plot {
  readonly title: string;
  readonly x: Axis;
  readonly y: Axis;
  readonly series: readonly Series[];
}

const [WIDTH, HEIGHT] = [760, 380];
const [LEFT, RIGHT, TOP, BOTTOM] = [72, 530, 44, 326];

/** Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes let curves that coincide both show. */
const STROKES = [
  'stroke="#0072b2" stroke-width="3.5"',
  'stroke="#d55e00" stroke-width="2" stroke-dasharray="9 5"',
  'stroke="#009e73" stroke-width="2" stroke-dasharray="12 4 2 4"',
  'stroke="#e69f00" stroke-width="2" stroke-dasharray="2 5"',
  'stroke="#cc79a7" stroke-width="2"',
  'stroke="#000000" stroke-width="1.5" stroke-dasharray="5 4"',
];

/** A line chart as SVG, on white so that it reads in a dark page too. */
export function plot({ title, x, y, series }: Plot): string {
  const [across, up] = [scale(x, LEFT, RIGHT), scale(y, BOTTOM, TOP)];
  const gridLine = (path: string): string => `<path d="${path}" stroke="#e3e3e3"/>`;
  const curves = series.map(({ points }, index) => {
    const coordinates = points.map(([a, b]) => `${across(a)},${up(b)}`).join(" ");
    return `<polyline points="${coordinates}" fill="none" ${STROKES[index]}/>`;
  });
  const legend = series.map(({ name }, index) => {
    const level = TOP + 12 + 24 * index;
    return `<path d="M${RIGHT + 16} ${level}h32" ${STROKES[index]}/>${text(name, RIGHT + 56, level + 4, "start")}`;
  });
  const area = `<rect x="${LEFT}" y="${TOP}" width="${RIGHT - LEFT}" height="${BOTTOM - TOP}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" height="${HEIGHT}" ` +
      'role="img" font-family="sans-serif" font-size="12" fill="#222">',
    `<title>${escaped(title)}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<g font-size="15" font-weight="bold">${text(title, LEFT, 26, "start")}</g>`,
    ...x.ticks.map((at) => gridLine(`M${across(at)} ${TOP}V${BOTTOM}`) + text(mark(x, at), across(at), BOTTOM + 18)),
    ...y.ticks.map((at) => gridLine(`M${LEFT} ${up(at)}H${RIGHT}`) + text(mark(y, at), LEFT - 8, up(at) + 4, "end")),
    text(x.label, (LEFT + RIGHT) / 2, HEIGHT - 14),
    `<g transform="rotate(-90)">${text(y.label, -(TOP + BOTTOM) / 2, 20)}</g>`,
    `${area} fill="none" stroke="#777"/>`,
    `<clipPath id="area">${area}/></clipPath>`,
    '<g clip-path="url(#area)">',
    ...curves,
    "</g>",
    ...legend,
    "</svg>\n",
  ].join("\n");
}

export function curve(name: string, xs: readonly number[], yOf: (x: number) => number): Series {
  return { name, points: xs.map((x) => [x, yOf(x)]) };
}

function scale({ ticks, isLogarithmic }: Axis, from: number, to: number): (value: number) => number {
  const warp = isLogarithmic ? Math.log : (value: number): number => value;
  const [least, most] = [warp(Math.min(...ticks)), warp(Math.max(...ticks))];
  return (value) => Number((from + ((to - from) * (warp(value) - least)) / (most - least)).toFixed(1));
}

function mark({ isLogarithmic }: Axis, value: number): string {
  return isLogarithmic && value !== 1 ? value.toExponential(0) : String(value);
}

function text(content: string, x: number, y: number, anchor = "middle"): string {
  return `<text x="${x}" y="${y.toFixed(1)}" text-anchor="${anchor}">${escaped(content)}</text>`;
}

function escaped(content: string): string {
  return content.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
}

const DAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];
const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const DAY_MS = 86_400_000;

const pad = (value: number, width = 2, fill = '0'): string => String(value).padStart(width, fill);
const hour12 = (date: Date): number => date.getHours() % 12 || 12;
const dayNumber = (date: Date): number => Date.UTC(date.getFullYear(), date.getMonth(), date.getDate()) / DAY_MS;
const dayOfYear = (date: Date): number => dayNumber(date) - Date.UTC(date.getFullYear(), 0, 1) / DAY_MS;
const weekOfYear = (date: Date, weekday: number): string => pad(Math.floor((dayOfYear(date) + 7 - weekday) / 7));
/** An ISO week belongs to the year of its Thursday. */
const thursdayOf = (date: Date): Date =>
  new Date(date.getFullYear(), date.getMonth(), date.getDate() + 4 - (date.getDay() || 7));

function zoneOffset(date: Date): string {
  const minutes = Math.abs(date.getTimezoneOffset());
  return (date.getTimezoneOffset() > 0 ? '-' : '+') + pad(Math.floor(minutes / 60)) + pad(minutes % 60);
}

/** Reads as UTC. */
class UniversalDate extends Date {
  override getFullYear = this.getUTCFullYear;
  override getMonth = this.getUTCMonth;
  override getDate = this.getUTCDate;
  override getDay = this.getUTCDay;
  override getHours = this.getUTCHours;
  override getMinutes = this.getUTCMinutes;
  override getTimezoneOffset = (): number => 0;
}

const zoneNames = new Map<number, string>();

/** Each English locale has names, such as CET, for the zones near it only. Asking is slow. */
function zoneName(date: Date): string {
  if (date instanceof UniversalDate) return 'GMT';
  let name = zoneNames.get(date.getTimezoneOffset());
  for (const locale of name ? [] : ['en-US', 'en-GB', 'en-AU', 'en-IN', 'en-ZA']) {
    name = date.toLocaleTimeString(locale, { timeZoneName: 'short' }).split(' ').at(-1) ?? '';
    zoneNames.set(date.getTimezoneOffset(), name);
    if (!/\d/.test(name)) break;
  }
  return name ?? '';
}

const CONVERSIONS: Record<string, string | ((date: Date) => string | undefined)> = {
  a: (date) => DAYS[date.getDay()]?.slice(0, 3),
  A: (date) => DAYS[date.getDay()],
  b: (date) => MONTHS[date.getMonth()]?.slice(0, 3),
  B: (date) => MONTHS[date.getMonth()],
  c: '%a %b %e %T %Y',
  C: (date) => pad(Math.floor(date.getFullYear() / 100)),
  d: (date) => pad(date.getDate()),
  D: '%m/%d/%y',
  e: (date) => pad(date.getDate(), 2, ' '),
  F: '%Y-%m-%d',
  g: (date) => pad(thursdayOf(date).getFullYear() % 100),
  G: (date) => String(thursdayOf(date).getFullYear()),
  h: '%b',
  H: (date) => pad(date.getHours()),
  I: (date) => pad(hour12(date)),
  j: (date) => pad(dayOfYear(date) + 1, 3),
  k: (date) => pad(date.getHours(), 2, ' '),
  l: (date) => pad(hour12(date), 2, ' '),
  m: (date) => pad(date.getMonth() + 1),
  M: (date) => pad(date.getMinutes()),
  n: '\n',
  p: (date) => (date.getHours() < 12 ? 'AM' : 'PM'),
  P: (date) => (date.getHours() < 12 ? 'am' : 'pm'),
  r: '%I:%M:%S %p',
  R: '%H:%M',
  s: (date) => String(Math.floor(date.getTime() / 1000)),
  S: (date) => pad(date.getSeconds()),
  t: '\t',
  T: '%H:%M:%S',
  u: (date) => String(date.getDay() || 7),
  U: (date) => weekOfYear(date, date.getDay()),
  V: (date) => pad(Math.floor(dayOfYear(thursdayOf(date)) / 7) + 1),
  w: (date) => String(date.getDay()),
  W: (date) => weekOfYear(date, (date.getDay() + 6) % 7),
  x: '%D',
  X: '%T',
  y: (date) => pad(date.getFullYear() % 100),
  Y: (date) => String(date.getFullYear()),
  z: zoneOffset,
  Z: zoneName,
  '%': () => '%',
};

/** glibc's flags: no padding, blanks, zeros, and capitals. */
const FLAGS: Record<string, (text: string) => string> = {
  '-': (text) => text.replace(/^[0 ]+(?=\d+$)/, ''),
  _: (text) => text.replace(/^0+(?=\d+$)/, (zeros) => ' '.repeat(zeros.length)),
  0: (text) => text.replace(/^ (?=\d$)/, '0'),
  '^': (text) => text.toUpperCase(),
};

/** strftime(3) in the C locale, and in local time unless `zone` is given. */
export function strftime(format: string, time: Date, zone?: 'GMT'): string {
  const date = zone ? new UniversalDate(time) : time;
  return format.replace(/%([-_0^]?)[EO]?(.)/g, (whole, flag: string, letter: string) => {
    const conversion = CONVERSIONS[letter];
    const text = typeof conversion === 'string' ? strftime(conversion, date) : conversion?.(date);
    return text === undefined ? whole : (FLAGS[flag]?.(text) ?? text);
  });
}

/** Formats a time in milliseconds, doing the work once per second. */
export function oncePerSecond(format: (date: Date) => string): (milliseconds: number) => string {
  let knownSecond = Number.NaN;
  let known = '';
  return (milliseconds) => {
    const second = Math.floor(milliseconds / 1000);
    if (second !== knownSecond) {
      knownSecond = second;
      known = format(new Date(second * 1000));
    }
    return known;
  };
}

const STORAGE_KEY = 'statman.theme';
const root = document.documentElement;
const prefersDark = matchMedia('(prefers-color-scheme: dark)');

let choice = storedChoice();

function storedChoice(): string | null {
  try {
    return localStorage.getItem(STORAGE_KEY);
  } catch {
    return null;
  }
}

function systemTheme(): string {
  return prefersDark.matches ? 'dark' : 'light';
}

function apply(): void {
  root.dataset.theme = choice ?? systemTheme();
  dispatchEvent(new Event('themechange'));
}

export function followTheme(): void {
  prefersDark.addEventListener('change', apply);
  apply();
}

/** Choosing the system's own theme goes back to following the system. */
export function toggleTheme(): void {
  const next = root.dataset.theme === 'dark' ? 'light' : 'dark';
  choice = next === systemTheme() ? null : next;
  apply();
  try {
    if (choice === null) localStorage.removeItem(STORAGE_KEY);
    else localStorage.setItem(STORAGE_KEY, choice);
  } catch {
    // Where storage is switched off, the choice lasts until the page is closed.
  }
}

/** A colour of the current theme as `#rrggbb`, for drawing on a canvas. */
export function color(name: string): string {
  return getComputedStyle(root).getPropertyValue(`--${name}`).trim();
}

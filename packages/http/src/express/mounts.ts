import { isRouter, type Layer, type Router } from './internals';
import { templateByProbing } from './probe';
import { templateFromRegExp } from './regexp';

/** Stands for a mount path whose template cannot be known. */
export const UNKNOWN_MOUNT = '/*';

/**
 * The template of the path in `outer` that matched the text `matched` and led to `inner`. No text
 * that a client chose is ever part of it.
 */
export function mountTemplate(outer: Router, inner: Router | undefined, matched: string): string {
  // A sub-application is hidden behind a function of this name, and any function may call a router.
  const suspects: ((layer: Layer) => boolean)[] = [
    ({ handle }) => inner !== undefined && handle === inner,
    ({ name }) => name === 'mounted_app',
    ({ handle, route }) => !route && !isRouter(handle),
  ];
  for (const isSuspect of suspects) {
    for (const layer of outer.stack) {
      const template = isSuspect(layer) ? layerTemplate(layer, matched) : undefined;
      if (template !== undefined) return template;
    }
  }
  return UNKNOWN_MOUNT;
}

/** `undefined` unless one of the layer's paths matches all of the text. Leaves the layer as it is. */
function layerTemplate(layer: Layer, matched: string): string | undefined {
  if (layer.regexp) return templateFromRegExp(layer.regexp, layer.keys ?? [], matched);
  const { matchers = [], rawPath } = layer;
  const index = matchers.findIndex((matcher) => {
    const match = matcher(matched);
    return match && match.path === matched;
  });
  if (index < 0) return undefined;
  if (rawPath === undefined) return templateByProbing(matchers[index]!, matched) ?? UNKNOWN_MOUNT;
  const path: unknown = Array.isArray(rawPath) ? rawPath[index] : rawPath;
  return typeof path === 'string' ? path.replace(/\/+$/, '') : String(path);
}

/** Where a URL without a path leads. */
export const REPORTS_PATH = '/api/reports';

/** No page can post this type to another origin unasked, which guards a receiver without a token. */
export const CONTENT_TYPE = 'application/vnd.statman.report';

// For the other statman packages of the same version.
// Not part of the public API.

export { httpCoverage } from './coverage';

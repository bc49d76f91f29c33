// The program of the thread that reads source maps.
import { parentPort } from 'node:worker_threads';
import { SourceMaps, type Position } from './source-maps';

const maps = new SourceMaps();
const port = parentPort!;

port.on('message', (questions: [path: string, Position][] | null) => {
  if (questions) port.postMessage(questions.map((question) => maps.locate(...question)));
  else port.close();
});

import { generateVectors, VECTORS_FOLDER } from '../support/vectors.js';

await generateVectors(VECTORS_FOLDER);

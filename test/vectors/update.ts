import { generateVectors, VECTORS_FOLDER } from '../support/vectors.js';

generateVectors(VECTORS_FOLDER);

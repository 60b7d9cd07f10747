// The parts share one broker and one Spring application, since each takes seconds to start.
import './amqp.js';
import './mqtt.js';
import './spring.js';
import './stomp.js';
import { test } from './rig.js';

test.run();

#!/usr/bin/env node
void require('@statman/dashboard/cli').main();

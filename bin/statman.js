#!/usr/bin/env node
void require('@statman/dashboard/internal/cli').main();

export * from '@statman/core';

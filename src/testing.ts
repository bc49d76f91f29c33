export * from '@statman/core/testing';
